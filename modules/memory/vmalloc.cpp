// vmalloc with no checks. sanitizer/areas.cpp takes its place under the address sanitizer.
import memory;

void* memory::vmalloc(size_t size) { return kmmap(size); }
void memory::vfree(void* block) { kunmap(block); }
