/* Maps the file in which each block of a kernel notes that it was reached. See reach.py. */

#define _POSIX_C_SOURCE 200809L
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

static char *reached_lines;

__attribute__((constructor)) static void map_reached_lines(void) {
    int file = open(getenv("MUTATION_REACHED"), O_RDWR);
    reached_lines = mmap(0, lseek(file, 0, SEEK_END), PROT_WRITE, MAP_SHARED, file, 0);
    close(file);
}
