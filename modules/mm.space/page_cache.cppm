// The page cache: the frames of files and of shared anonymous memory.
//
// Each file and each piece of shared anonymous memory is an Object, like Linux's address_space. An
// object remembers the frame of every page that has been faulted in, so that all processes which
// map the page get the same frame.
//
// An object's cached pages form a digital search tree. Each node holds one page. If it is not the
// page that a search wants, the next octal digit of the wanted offset, starting from the lowest,
// selects the child to try.
//
// Cost: one node for each cached page; a search takes a step for each octal digit of the offset.
export module mm.space:page_cache;
import mm.list;
import mm.paging;
import :vma;
import :frames;
import :algorithm;
import :metadata;

export namespace mm::space {

/// The source of a file-backed object's pages.
class File {
public:
    /// Returns the file's current length in pages, rounded up.
    virtual Page pages() const = 0;

    /// Reads one page. It fills all of `into`, with zeros after the end of the file.
    virtual void read(Page offset, Region into) const = 0;

    /// Whether the file has contents for this page outside the page cache. A hole has none.
    virtual bool stores(Page offset) const { return offset < pages(); }

    /// Makes these pages of the file read as zeros. They are not cached, and the length stays.
    virtual void zero(Pages hole) = 0;

    /// Called when the object's last reference is dropped, while its frames still exist.
    virtual void close() = 0;

    /// Called when a mapping is found to have written to the file.
    virtual void update_times() {}

protected:
    ~File() = default;
};

struct CachedPage {
    Page offset;
    Frame frame = 0; // 0 if loading the page failed, or it has been dropped or evicted
    std::array<CachedPage*, 8> children{};

    // These belong to mm.swap.
    uint32_t slot = 0; // where swap has a copy of the page, or 0
    uint32_t shadow = 0;
};

struct Object {
    File* file = nullptr;     // null for shared anonymous memory, whose pages start as zeros
    Page anonymous_pages = 0; // the length, if there is no file
    size_t refcount = 1;      // one for each VMA that maps it, and for each other holder
    CachedPage* root = nullptr;
    Object* next = nullptr; // in the list of all objects
    Object** pprev = nullptr;

    inline Page pages() const { return file ? file->pages() : anonymous_pages; }

    /// Returns the tree's pointer to a page's node. If the pointer is null, the page has no node,
    /// and assigning to the pointer inserts one.
    inline CachedPage*& find(Page offset) {
        CachedPage** node = &root;
        for (Page digits = offset; *node && (*node)->offset != offset; digits /= 8)
            node = &(*node)->children[digits % 8];
        return *node;
    }

    /// Returns 0 if the page is not cached.
    inline Frame frame_at(Page offset) {
        const CachedPage* page = find(offset);
        return page ? page->frame : 0;
    }

    /// Whether the page's only copy is in swap.
    inline bool is_swapped(Page offset) {
        const CachedPage* page = find(offset);
        return page && page->frame == 0 && page->slot != 0;
    }

    /// Visits a node after its children, so `visit(page)` may free the node.
    template <class Visit>
    void for_each_page(Visit visit) const {
        visit_from(root, visit);
    }

private:
    static void visit_from(CachedPage* page, auto& visit) {
        if (!page) return;
        for (CachedPage* child : page->children) visit_from(child, visit);
        visit(*page);
    }
};

/// Creates the objects, loads their pages, and destroys them. It holds one reference to each frame
/// that it caches.
template <PhysicalMemory M>
class PageCache {
public:
    PageCache(M& memory, Frames<M>& frames, MetadataAllocator<M>& metadata)
        : memory_(memory), frames_(frames), metadata_(metadata) {}

    /// Returns an object with one reference, which is the caller's, or null if memory has run out.
    Object* create_object(File* file, Page anonymous_pages = 0) {
        Object* object = metadata_.create(Object{file, anonymous_pages});
        if (object) objects_.push_front(object);
        return object;
    }

    static void get(Object& object) { ++object.refcount; }

    /// Drops a reference. Dropping the last one closes the file and destroys the object.
    void put(Object& object) {
        if (--object.refcount != 0) return;
        if (object.file) object.file->close();
        object.for_each_page([&](CachedPage& page) {
            drop(page);
            metadata_.free(&page);
        });
        ObjectList::remove(&object);
        metadata_.free(&object);
    }

    /// Finds the frame for a page fault. It adds no reference for the caller.
    [[gnu::always_inline]] BackingFrame find_or_load(Object& object, Page offset) {
        if (offset >= object.pages()) return {0, Outcome::beyond_end};
        if (const Frame frame = object.frame_at(offset)) return {frame, Outcome::shared};
        if constexpr (Swaps<M>)
            if (object.is_swapped(offset))
                return frames_.swap().page_in(object, *object.find(offset));
        const Frame frame = load(object, offset);
        if (frame == 0) return {0, Outcome::no_memory};
        return {frame, object.file ? Outcome::loaded : Outcome::zeroed};
    }

    /// Drops the cached pages beyond the end of a file that has shrunk. Every address space must
    /// have unmapped those pages first.
    void truncate(Object& object) {
        object.for_each_page([&](CachedPage& page) {
            if (page.offset >= object.pages()) drop(page);
        });
    }

    /// Drops the cached pages at these offsets. Every address space must have unmapped them first.
    void drop(Object& object, Pages offsets) {
        for (Page offset = offsets.begin; offset != offsets.end; ++offset) {
            if (CachedPage* page = object.find(offset)) drop(*page);
            preemption_point();
        }
    }

    /// Calls `visit(object, page)` for each node of each object.
    template <class Visit>
    void for_each_page(Visit visit) const {
        for (const Object* object = objects_.first(); object; object = object->next)
            object->for_each_page([&](const CachedPage& page) { visit(*object, page); });
    }

    /// Calls `visit(object, frame)` for each cached frame of each object.
    template <class Visit>
    void for_each_frame(Visit visit) const {
        for_each_page([&](const Object& object, const CachedPage& page) {
            if (page.frame != 0) visit(object, page.frame);
        });
    }

private:
    using ObjectList = mm::internal::List<Object>;

    /// Allocates and fills the frame of a page that is not cached. Returns 0 if memory has run out.
    Frame load(Object& object, Page offset) {
        CachedPage*& page = object.find(offset);
        if (!page) page = metadata_.create(CachedPage{offset});
        if (!page) return 0;
        page->frame = object.file ? frames_.allocate() : frames_.allocate_copy(frames_.zero_frame);
        if (page->frame != 0 && object.file)
            object.file->read(offset, {memory_.kmap(page->frame), page_size});
        if constexpr (Swaps<M>)
            if (page->frame != 0) frames_.swap().add_cached(object, *page);
        return page->frame;
    }

    inline void drop(CachedPage& page) {
        if constexpr (Swaps<M>) frames_.swap().remove_cached(page);
        if (page.frame != 0) frames_.put(std::exchange(page.frame, 0));
    }

    M& memory_;
    Frames<M>& frames_;
    MetadataAllocator<M>& metadata_;
    ObjectList objects_;
};

} // namespace mm::space
