/* The whole UKV interface. The rules that all calls share are in db.h. */
#ifndef UKV_UKV_H
#define UKV_UKV_H

#include "blobs.h"
#include "db.h"
#include "docs.h"
#include "graph.h"
#include "paths.h"
#include "vectors.h"

#endif
