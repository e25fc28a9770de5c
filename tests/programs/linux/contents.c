/* The calls on open files: holes, flags, locks and devices. It works in the directory that its
   argument names, and leaves nothing there. */
#define _FILE_OFFSET_BITS 64 // NOLINT(bugprone-reserved-identifier, readability-identifier-naming)
#include "common.h"
#include <sys/file.h>

static struct stat status;
static char bytes[3 * page];

static void holes(int file) {
    const off_t far = (off_t)5 << 30;
    SHOW(pwrite(file, "x", 1, far) + fstat(file, &status));
    SHOW(status.st_size == far + 1 && status.st_blocks < 100);
    SHOW(pread(file, bytes, sizeof bytes, far - page) + bytes[page - 1] + bytes[page]);
    char* view = mmap(0, page, RW, MAP_SHARED, file, far);
    store(view + 1, 'y');
    SHOW(ftruncate(file, far + 2) + pread(file, bytes, 9, far) + load(view));
    SHOW(ftruncate(file, 0) + CHILD(load(view)));

    memset(bytes, 1, sizeof bytes);
    SHOW(write(file, bytes, sizeof bytes));
    view = mmap(0, sizeof bytes, RW, MAP_SHARED, file, 0);
    SHOW(load(view + page));
    SHOW(fallocate(file, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, page - 1, page + 2));
    SHOW(load(view + page - 2) + load(view + page - 1) + load(view + page));
    SHOW(load(view + 2 * page) + load(view + 2 * page + 1));
    SHOW(fallocate(file, FALLOC_FL_PUNCH_HOLE, 0, 1));
    SHOW(fallocate(file, 0, 0, 5 * page) + lseek(file, 0, SEEK_END));
    SHOW(lseek(file, 5 * page, SEEK_DATA));
    SHOW(fsync(file) + fdatasync(file) + fchown(file, -1, -1) + fchmod(file, 0640));
}

static void flags(int file) {
    const int copy = fcntl(file, F_DUPFD_CLOEXEC, 20);
    SHOW(copy + fcntl(copy, F_GETFD) + fcntl(file, F_GETFD));
    SHOW(dup2(file, copy) + fcntl(copy, F_GETFD));
    SHOW(dup3(file, copy, 1));
    SHOW(fcntl(file, F_DUPFD, -1));
    SHOW(fcntl(copy, F_SETFL, O_APPEND | O_WRONLY) + (fcntl(file, F_GETFL) & 0xFFF));
    SHOW(lseek(file, 0, SEEK_SET) + write(file, "z", 1) + lseek(copy, 0, SEEK_CUR));
    SHOW(writev(file, (struct iovec[]){{"ab", 2}, {"", 0}, {"c", 1}}, 3));
    SHOW(read(open("contents", O_PATH), bytes, 1));
    SHOW(isatty(file));
    SHOW(write(memfd_create("scratch", 0), "abc", 3));
}

static int lock(int file, short type, off_t start, off_t length) {
    return fcntl(file, F_SETLK, &(struct flock){type, SEEK_SET, start, length, 0});
}

/* Prints the lock that another process would meet. */
static void show_lock(int file, off_t start) {
    struct flock met = {F_WRLCK, SEEK_SET, start, 1, 0};
    CHILD(fcntl(file, F_GETLK, &met);
          printf("type=%d start=%ld length=%ld parent=%d\n", met.l_type, (long)met.l_start,
                 (long)met.l_len, met.l_pid == getppid());
          fflush(stdout));
}

static void locks(int file) {
    SHOW(lock(file, F_RDLCK, 0, 10) + lock(file, F_RDLCK, 10, 0) + lock(file, F_WRLCK, 30, -10));
    SHOW(lock(file, F_UNLCK, 24, 2));
    for (int start = 19; start < 32; start += 3) show_lock(file, start);
    SHOW(lock(file, F_RDLCK, 5, -6));
    SHOW(CHILD(SHOW(lock(file, F_RDLCK, 0, 20)); SHOW(lock(file, F_RDLCK, 0, 21))));
    const int reader = open("contents", O_RDONLY);
    SHOW(lock(reader, F_WRLCK, 0, 0));
    SHOW(flock(file, LOCK_EX) + flock(reader, LOCK_SH | LOCK_NB));
    SHOW(flock(file, LOCK_SH) + flock(reader, LOCK_SH | LOCK_NB) + close(reader));
    show_lock(file, 0);
}

static void mapped_write_time(void) {
    const int file = open("timed", O_RDWR | O_CREAT, 0600);
    ftruncate(file, page);
    char* view = mmap(0, page, RW, MAP_SHARED, file, 0);
    futimens(file, (struct timespec[]){{1, 0}, {1, 0}});
    SHOW(msync(view, page, MS_SYNC) + fstat(file, &status) + (status.st_mtime > 1));
    store(view, 1);
    SHOW(msync(view, page, MS_SYNC) + fstat(file, &status) + (status.st_mtime > 1));
    SHOW(munmap(view, page) + close(file) + unlink("timed"));
}

static void write_only(void) {
    const int file = open("contents", O_WRONLY);
    SHOW(mmap(0, page, PROT_READ, MAP_PRIVATE, file, 0));
    SHOW(mmap(0, 0, PROT_READ, MAP_PRIVATE, file, 0));
    SHOW(mmap(0, page, PROT_READ, 0, file, 0));
}

static void devices(void) {
    const int zero = open("/dev/zero", O_RDONLY);
    SHOW(mmap(0, page, RW, MAP_SHARED, zero, 0));
    SHOW(write(zero, "x", 1));
    SHOW(fstat(zero, &status) + status.st_rdev);
    SHOW(mmap(0, page, PROT_READ, MAP_PRIVATE, open("/dev/null", O_RDWR), 0));
    SHOW(write(open("/dev/null", O_WRONLY | O_TRUNC), bytes, 100));
    SHOW(write(open("/dev/full", O_WRONLY), bytes, 100));
    SHOW(read(open("/dev/urandom", O_RDONLY), bytes, 100));
}

int main(int count, char** words) {
    char name[] = "contentsXXXXXX";
    if (count != 2 || chdir(words[1]) || !mkdtemp(name) || chdir(name)) return 1;
    const int file = open("contents", O_RDWR | O_CREAT, 0600);
    holes(file);
    flags(file);
    locks(file);
    mapped_write_time();
    write_only();
    devices();
    return unlink("contents") || chdir("..") || rmdir(name);
}
