// vmalloc with no checks. checked_vmalloc.cpp takes its place under the address sanitizer.
module mm.kmalloc;

namespace memory {

void* vmalloc(size_t size) { return kmmap(size); }
void vfree(void* block) { kunmap(block); }

} // namespace memory
