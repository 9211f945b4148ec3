/* Writes a value and reads it back. Usage: hello [CONFIG] */
#include <stdio.h>
#include <string.h>
#include <ukv/ukv.h>

int main(int argc, char** argv) {
    ukv_database_t db = NULL;
    ukv_error_t error = NULL;
    ukv_key_t key = 42;
    ukv_bytes_cptr_t value = (ukv_bytes_cptr_t) "meaning of life";
    ukv_byte_t* tape = NULL;

    ukv_database_init(&(ukv_database_init_t){
        .config = argc > 1 ? argv[1] : "{}", .db = &db, .error = &error});
    if (!error)
        ukv_write(&(ukv_write_t){.db = db, .error = &error, .keys = &key, .values = &value});
    if (!error)
        ukv_read(&(ukv_read_t){.db = db, .error = &error, .keys = &key, .values = &tape});
    ukv_database_free(db);

    if (error) return fprintf(stderr, "%s\n", error), 1;
    puts((char const*)tape);
    return strcmp((char const*)tape, "meaning of life") != 0;
}
