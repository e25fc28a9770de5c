/* Pipes, poll and select. */
#include "common.h"
#include <poll.h>
#include <sys/ioctl.h>

static char bytes[1 << 18];
static int ends[2];

static int events(int descriptor) {
    struct pollfd request = {descriptor, POLLIN | POLLOUT, 0};
    return poll(&request, 1, 0) < 0 ? -1 : request.revents;
}

static int wait_to_read(int descriptor, long microseconds) {
    fd_set set;
    FD_ZERO(&set);
    FD_SET(descriptor, &set);
    const int ready = select(descriptor + 1, &set, 0, 0, &(struct timeval){0, microseconds});
    return ready < 0 ? -1 : ready + FD_ISSET(descriptor, &set);
}

static void without_waiting(void) {
    int unread = 0;
    SHOW(pipe2(ends, O_APPEND));
    SHOW(syscall(SYS_pipe2, 0, 0));
    SHOW(pipe2(ends, O_NONBLOCK | O_CLOEXEC) + fcntl(ends[1], F_GETFD));
    SHOW(read(ends[0], bytes, 1));
    SHOW(read(ends[1], bytes, 1));
    SHOW(lseek(ends[0], 0, SEEK_SET));
    SHOW(write(ends[1], 0, 1));
    SHOW(events(ends[0]) + 100 * events(ends[1]));
    SHOW(wait_to_read(ends[0], 0));
    SHOW(write(ends[1], bytes, 65536 - 100));
    SHOW(write(ends[1], bytes, page));
    SHOW(writev(ends[1], (struct iovec[]){{bytes, 1}, {bytes, page - 1}}, 2));
    SHOW(events(ends[0]) + 100 * events(ends[1]));
    SHOW(wait_to_read(ends[0], 0));
    SHOW(fcntl(ends[0], F_SETPIPE_SZ, page));
    SHOW(fcntl(ends[0], F_SETPIPE_SZ, -1));
    SHOW(fcntl(ends[0], F_SETPIPE_SZ, 100000) + fcntl(ends[1], F_GETPIPE_SZ));
    SHOW(write(ends[1], bytes, sizeof bytes));
    SHOW(ioctl(ends[0], FIONREAD, &unread) + unread);
    SHOW(close(ends[1]) + events(ends[0]));
    SHOW(read(ends[0], bytes, sizeof bytes));
    SHOW(read(ends[0], bytes, 1) + events(ends[0]));
    SHOW(close(ends[0]) + events(ends[0]));
    SHOW(wait_to_read(ends[0], 0));
}

static void without_a_reader(void) {
    SHOW(pipe(ends) + close(ends[0]) + events(ends[1]));
    SHOW(CHILD(signal(SIGPIPE, SIG_DFL); write(ends[1], "x", 1)));
    signal(SIGPIPE, SIG_IGN);
    SHOW(write(ends[1], "x", 1));
    SHOW(write(ends[1], "x", 0) + close(ends[1]));
}

static void one_long_write(void) {
    pipe(ends);
    SHOW(wait_to_read(ends[0], 2000));
    if (fork() == 0) {
        for (size_t each = 0; each < sizeof bytes; ++each) bytes[each] = (char)(each % 101);
        const struct iovec parts[] = {{bytes, 100001}, {bytes + 100001, sizeof bytes - 100001}};
        _exit(writev(ends[1], parts, 2) != sizeof bytes);
    }
    close(ends[1]);
    long total = 0;
    long wrong = 0;
    struct pollfd request = {ends[0], POLLIN, 0};
    for (long got; poll(&request, 1, -1) == 1 && (got = read(ends[0], bytes, 5000)) > 0;)
        for (long each = 0; each < got; ++each) wrong += bytes[each] != total++ % 101;
    SHOW(total);
    SHOW(wrong + reap() + close(ends[0]));
}

static void rival_writers(void) {
    enum { record = 3000, writers = 3 };
    pipe(ends);
    for (int writer = 0; writer < writers; ++writer) {
        if (fork() != 0) continue;
        memset(bytes, writer, record);
        for (int each = 0; each < 100; ++each) write(ends[1], bytes, record);
        _exit(0);
    }
    close(ends[1]);
    int whole = 0;
    FILE* stream = fdopen(ends[0], "r");
    while (fread(bytes, record, 1, stream) == 1) whole += memcmp(bytes, bytes + 1, record - 1) == 0;
    SHOW(whole);
    for (int writer = 0; writer < writers; ++writer) SHOW(reap());
}

int main(void) {
    without_waiting();
    without_a_reader();
    one_long_write();
    rival_writers();
    return 0;
}
