// Memory that is no one space's own: the pages of a file, or shared anonymous ones.
//
// An object remembers the frame of each page that has been touched, so that all who map the page
// find the same one. Its slots form a digital search tree. A slot holds one page, and the next
// digit of a page's number says under which child to look on.
//
// Cost: a slot for each touched page; a step for each octal digit of its number.
export module mm.space:object;
import mm.paging;

export namespace mm::space {

// Pages and frames go by their numbers. No frame has the number 0.
using Page = size_t;
using Frame = size_t;
using Pages = paging::Pages<Page>;

struct Object;

/// Where an object's pages come from, if they do not start as zeros.
class File {
public:
    /// How many pages it has now. The last may be only partly there.
    virtual Page pages() const = 0;

    /// Fills all of `into`, with zeros after the file's end.
    virtual void read(Page index, Region into) const = 0;

    /// The object's last user has gone, and its frames are about to.
    virtual void close() = 0;

protected:
    ~File() = default;
};

struct Slot {
    Page index;
    Frame frame = 0;
    std::array<Slot*, 8> children{};
};

struct Object {
    File* file = nullptr;
    Page anonymous_pages = 0;
    size_t users = 1; // its areas, and whoever else holds it
    Slot* root = nullptr;
    Object* previous = nullptr; // among all of a system
    Object* next = nullptr;

    inline Page pages() const { return file ? file->pages() : anonymous_pages; }

    /// The link to a page's slot. If it is null, that is where the slot belongs.
    inline Slot*& link_to(Page index) {
        Slot** link = &root;
        for (Page digits = index; *link && (*link)->index != index; digits /= 8)
            link = &(*link)->children[digits % 8];
        return *link;
    }

    /// 0 if the page has none.
    inline Frame frame_at(Page index) {
        const Slot* slot = link_to(index);
        return slot ? slot->frame : 0;
    }

    /// Children come first, so `visit(slot)` may destroy it.
    template <class Visit>
    void for_each_slot(Visit visit) const {
        visit_from(root, visit);
    }

private:
    static void visit_from(Slot* slot, auto& visit) {
        if (!slot) return;
        for (Slot* child : slot->children) visit_from(child, visit);
        visit(*slot);
    }
};

} // namespace mm::space
