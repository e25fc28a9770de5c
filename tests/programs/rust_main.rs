// Follows the manual's GlobalAlloc. With no_main, nothing allocates before the heap has a region.
extern "C" {
    fn kmalloc_add_region(base: *mut u8, size: usize) -> i32;
    fn kmalloc_stats(into: &mut [usize; 3]);
    fn kmalloc_check() -> i32;
}

static mut RAM: [u8; 1 << 24] = [0; 1 << 24];

#[repr(align(256))]
struct Wide(usize);

#[no_mangle]
extern "C" fn allotrope_panic(_message: *const u8) {
    std::process::abort()
}

fn used() -> usize {
    let mut stats = [0; 3];
    unsafe { kmalloc_stats(&mut stats) };
    stats[0]
}

#[no_mangle]
unsafe extern "C" fn main() -> i32 {
    assert_eq!(kmalloc_add_region(std::ptr::addr_of_mut!(RAM).cast(), 1 << 24), 0);
    let mut wide = Vec::new();
    let mut names = std::collections::BTreeMap::new();
    for number in 0..5000 {
        wide.push(Wide(number));
        names.insert(number, number.to_string());
        assert_eq!(wide.as_ptr() as usize % 256, 0);
    }
    assert!(wide.iter().enumerate().all(|(index, each)| each.0 == index));
    assert!(used() > 5000 * 256);
    assert!(Vec::<u8>::new().try_reserve(1 << 25).is_err());
    drop((wide, names));
    println!("left={}", used());
    kmalloc_check()
}
