// What all spaces have in common: the frames and their owners, the frame of zeros, and the objects.
//
// A frame's owners are the entries of page tables that map it, and the object that has it, if one
// does. It goes back with the last. The frame of zeros has no count: it is never written or freed.
export module mm.space:system;
import mm.owners;
import mm.paging;
import :object;
import :records;

export namespace mm::space {

/// What came of touching a page.
enum class Outcome : uint8_t {
    present, // there was nothing to do
    zeroed,  // a new frame was cleared
    loaded,  // a new frame was read from the file
    shared,  // a frame that was there already was mapped: an object's, or that of zeros
    copied,  // the page had other owners, so the writer got a copy
    reused,  // the other owners had gone, so the writer kept the frame
    // The failures:
    refused,    // no area allows it
    beyond_end, // the area reaches further than its object
    no_memory,
};

constexpr bool has_failed(Outcome outcome) { return outcome >= Outcome::refused; }

/// All that spaces need from the world, so that a test can stand in for it.
template <class M>
concept Machine = requires(M machine, Frame frame, void* memory, Page page, Outcome outcome) {
    typename M::Tree; // a paging::Tree

    { machine.take_frame() } -> std::same_as<Frame>; // with any contents; 0 if there is none
    machine.give_back(frame);
    { machine.view(frame) } -> std::same_as<std::byte*>; // the last two views are good

    { machine.take_page() } -> std::same_as<void*>; // for records, aligned; null if there is none
    machine.give_back_page(memory);

    machine.note_fault(page, paging::Rights::read, outcome);
};

template <Machine M>
class System {
public:
    /// `zeros` is a frame that stays the caller's.
    System(M& host, Owners counts, Frame zeros)
        : machine(host), records(host), owners(counts), zero_frame(zeros) {
        __builtin_memset(machine.view(zero_frame), 0, page_size);
    }

    /// A frame with one owner and the contents of `source`; 0 if there is none.
    inline Frame copy_of(Frame source) {
        const Frame frame = take_frame();
        if (frame == 0) return 0;
        if (source == zero_frame)
            __builtin_memset(machine.view(frame), 0, page_size);
        else
            __builtin_memcpy(machine.view(frame), machine.view(source), page_size);
        return frame;
    }

    bool has_one_owner(Frame frame) const {
        return frame != zero_frame && !owners.is_shared(frame);
    }

    /// False if the frame's count is full.
    bool share(Frame frame) { return frame == zero_frame || owners.share(frame) != 0; }

    void drop(Frame frame) {
        if (frame == zero_frame || !owners.drop(frame)) return;
        machine.give_back(frame);
        --frames_;
    }

    /// The caller is its one user. Null if memory has run out.
    Object* make_object(File* file, Page anonymous_pages = 0) {
        Object* object = records.make(Object{file, anonymous_pages});
        if (!object) return nullptr;
        object->next = std::exchange(first_object_, object);
        if (object->next) object->next->previous = object;
        return object;
    }

    /// Gives a frame to a page of an object that has none. 0 if memory has run out.
    Frame load(Object& object, Page index) {
        Slot*& slot = object.link_to(index);
        if (!slot) slot = records.make(Slot{index});
        if (!slot) return 0;
        slot->frame = object.file ? take_frame() : copy_of(zero_frame);
        if (slot->frame != 0 && object.file)
            object.file->read(index, {machine.view(slot->frame), page_size});
        return slot->frame;
    }

    /// For a file that has shrunk. The spaces must have given up those pages.
    void cut_short(Object& object) {
        object.for_each_slot([&](Slot& slot) {
            if (slot.index >= object.pages() && slot.frame != 0) drop(std::exchange(slot.frame, 0));
        });
    }

    /// Takes a user away from an object, which ends with the last.
    void release(Object& object) {
        if (--object.users != 0) return;
        if (object.file) object.file->close();
        object.for_each_slot([&](Slot& slot) {
            if (slot.frame != 0) drop(slot.frame);
            records.destroy(&slot);
        });
        (object.previous ? object.previous->next : first_object_) = object.next;
        if (object.next) object.next->previous = object.previous;
        records.destroy(&object);
    }

    /// Calls `visit(object, frame)` for each frame that an object has.
    template <class Visit>
    void for_each_object_frame(Visit visit) const {
        for (const Object* object = first_object_; object; object = object->next)
            object->for_each_slot([&](const Slot& slot) {
                if (slot.frame != 0) visit(*object, slot.frame);
            });
    }

    /// Those that hold pages, now and at the most. Page tables and records are not among them.
    size_t frames() const { return frames_; }
    size_t peak_frames() const { return peak_frames_; }

    M& machine;
    Records<M> records;
    Owners owners;
    const Frame zero_frame;

private:
    /// Every page's frame comes from here, so this is where one could be taken from another page.
    Frame take_frame() {
        const Frame frame = machine.take_frame();
        if (frame != 0) peak_frames_ = std::max(peak_frames_, ++frames_);
        return frame;
    }

    Object* first_object_ = nullptr;
    size_t frames_ = 0;
    size_t peak_frames_ = 0;
};

} // namespace mm::space
