// Every header is C++17, with C linkage.
#include <ukv/arrow.h>
#include <ukv/media.h>
#include <ukv/ukv.h>

int main() {
    ukv_database_t db{};
    ukv_error_t error{};
    ukv_database_init_t init{"{}", &db, &error};
    ukv_database_init(&init);
    ukv_database_free(db);
    return error || !db || ukv_default_edge_id_k != ukv_key_unknown_k;
}
