/* The calls on names: directories, links, renaming, modes and times. It works in the directory that
   its argument names, and leaves nothing there. */
#include "common.h"
#include <dirent.h>

static struct stat status;
static char text[5000];

static int touch(const char* path) { return close(open(path, O_WRONLY | O_CREAT, 0666)); }
static long mode_of(const char* path) { return lstat(path, &status) ? -1 : (long)status.st_mode; }
static long links_of(const char* path) { return stat(path, &status) ? -1 : (long)status.st_nlink; }

static void directories(void) {
    SHOW(mkdir("a", 0777) + mkdir("a/b/", 0700) + touch("a/f"));
    SHOW(mode_of("a"));
    SHOW(mode_of("a/./b/../f"));
    SHOW(links_of("a"));
    SHOW(mkdir("a", 0777));
    SHOW(mkdir("x/y", 0777));
    SHOW(mkdir("a/f/y", 0777));
    SHOW(mode_of("a/f/"));
    SHOW(mode_of("a/f/.."));
    SHOW(mode_of(""));
    SHOW(open("new/", O_WRONLY | O_CREAT, 0600));
    SHOW(open("a/f", O_RDONLY | O_DIRECTORY));
    SHOW(rmdir("a"));
    SHOW(rmdir("a/f"));
    SHOW(rmdir("a/b/."));
    SHOW(rmdir("a/b/.."));
    SHOW(unlink("a/b"));
    SHOW(unlink("a/f/"));
    SHOW(chdir("a/f"));
    SHOW(mode_of(memset(text, 'n', 256)));
    SHOW(mode_of(memset(text, '/', 4096)));

    const int top = open(".", O_RDONLY);
    SHOW(read(top, text, 1));
    SHOW(chdir("a/b") == 0 && strcmp(strstr(getcwd(text, sizeof text), "/a/"), "/a/b") == 0);
    SHOW(syscall(SYS_getcwd, text, 3));
    SHOW(unlinkat(top, "a/b", AT_REMOVEDIR));
    SHOW(syscall(SYS_getcwd, text, sizeof text));
    SHOW(open("f", O_WRONLY | O_CREAT, 0600));
    SHOW(fchdir(top) + close(top));
}

static void listing(void) {
    int files = 0;
    int others = 0;
    mkdir("many", 0777);
    for (int each = 0; each < 1500; ++each) {
        sprintf(text, "many/a_rather_long_name_%d", each);
        touch(text);
    }
    DIR* directory = opendir("many");
    SHOW(syscall(SYS_getdents64, dirfd(directory), text, 8));
    for (const struct dirent* entry; (entry = readdir(directory));) {
        if (entry->d_type == DT_REG)
            files += unlinkat(dirfd(directory), entry->d_name, 0) == 0;
        else
            ++others;
    }
    SHOW(files);
    SHOW(others);
    SHOW(closedir(directory) + rmdir("many"));
}

static void renaming(void) {
    SHOW(mkdir("a/b", 0777) + mkdir("c", 0777) + touch("g"));
    SHOW(rename("a", "a/b/c"));
    SHOW(rename("a/b", "a"));
    SHOW(rename("c", "a"));
    SHOW(rename("c", "g"));
    SHOW(rename("g", "c"));
    SHOW(rename("missing", "g"));
    SHOW(rename(".", "d"));
    SHOW(rename("g", "g"));
    SHOW(rename("g", "/dev/shm/g"));
    SHOW(renameat2(AT_FDCWD, "g", AT_FDCWD, "a/f", RENAME_NOREPLACE));
    SHOW(rename("g", "a/f") + rename("a", "c") + links_of("c/b/../f"));
}

static void links(void) {
    SHOW(link("c/f", "hard") + links_of("c/f"));
    SHOW(link("c", "again"));
    SHOW(link("c/f", "hard"));
    SHOW(unlink("c/f") + links_of("hard"));
    SHOW(symlink("c/b", "soft") + symlink("../../hard", "soft/up") + links_of("soft/up"));
    SHOW(mode_of("soft"));
    SHOW(mode_of("soft/"));
    SHOW(readlink("soft/up", text, 4));
    SHOW(open("soft", O_RDONLY | O_NOFOLLOW));
    SHOW(rmdir("soft"));
    SHOW(symlink("loop", "loop") + links_of("loop"));
    SHOW(symlink("made", "dangling") + touch("dangling") + unlink("made"));
    SHOW(unlink("dangling") + unlink("loop") + unlink("soft/up") + unlink("soft"));
    SHOW(rmdir("c/b") + rmdir("c"));
}

static void attributes(void) {
    SHOW(access("hard", X_OK));
    SHOW(chmod("hard", 0751) + access("hard", X_OK) + mode_of("hard"));
    SHOW(umask(077));
    SHOW(touch("private") + mode_of("private"));
    SHOW(status.st_mtime > 1000000000);
    const struct timespec times[] = {{5, UTIME_OMIT}, {1234, 56}};
    SHOW(utimensat(AT_FDCWD, "hard", times, 0) + truncate("private", 7) + stat("hard", &status));
    SHOW(status.st_mtim.tv_sec + status.st_mtim.tv_nsec + (status.st_atime == 5));
    SHOW(unlink("private") + unlink("hard"));
}

static void processes(void) {
    SHOW(readlink("/proc/self", text, 20) > 0 && strtol(text, 0, 10) == getpid());
    SHOW(S_ISREG(stat("/proc/self/exe", &status) ? 0 : status.st_mode));
    SHOW(open("/proc/self/exe", O_WRONLY));
    SHOW(read(open("/proc/self/maps", O_RDONLY), text, 9));
    SHOW(read(open("/proc/meminfo", O_RDONLY), text, 9));
    SHOW(CHILD(_exit(access("/proc/self/cwd/.", F_OK))));
    SHOW(access("/proc/0", F_OK));
}

int main(int count, char** words) {
    char name[] = "pathsXXXXXX";
    umask(022);
    if (count != 2 || chdir(words[1]) || !mkdtemp(name) || chdir(name)) return 1;
    directories();
    listing();
    renaming();
    links();
    attributes();
    memset(text, 0, sizeof text);
    processes();
    return chdir("..") || rmdir(name);
}
