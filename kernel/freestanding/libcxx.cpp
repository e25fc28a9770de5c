// The templates that libc++'s headers expect to find compiled in its library, which a kernel does
// not link: std::string, and std::sort on plain numbers. The linker drops what nothing calls.
#include <algorithm>
#include <string>

#ifdef _LIBCPP_VERSION
template class std::basic_string<char>;

// NOLINTBEGIN(bugprone-reserved-identifier, bugprone-macro-parentheses,
// readability-identifier-naming)

/// This is heapsort, because it needs very little stack.
template <class Compare, class Iterator>
void std::__sort(Iterator first, Iterator last, Compare /*less*/) {
    std::make_heap(first, last);
    std::sort_heap(first, last);
}

#define SORT(T) template void std::__sort<std::__less<T>&, T*>(T*, T*, std::__less<T>&)
SORT(char);
SORT(wchar_t);
SORT(signed char);
SORT(unsigned char);
SORT(short);
SORT(unsigned short);
SORT(int);
SORT(unsigned);
SORT(long);
SORT(unsigned long);
SORT(long long);
SORT(unsigned long long);
SORT(float);
SORT(double);
SORT(long double);

// NOLINTEND(bugprone-reserved-identifier, bugprone-macro-parentheses,
// readability-identifier-naming)
#endif
