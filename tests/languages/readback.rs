// Reads what the device wrote. With an argument it leaves out the invalidate.
// Debian packages neither ash nor wgpu, so the few bindings are declared here.
use std::ffi::c_void;
use std::ptr::{null, null_mut};

const SIZE: u64 = 16384;
const FILLED: u32 = 7;
const STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO: u32 = 5;
const STRUCTURE_TYPE_MAPPED_MEMORY_RANGE: u32 = 6;

type Device = *mut c_void;
type Memory = u64;

#[repr(C)]
struct MemoryAllocateInfo {
    structure_type: u32,
    next: *const c_void,
    size: u64,
    memory_type: u32,
}

#[repr(C)]
struct MappedMemoryRange {
    structure_type: u32,
    next: *const c_void,
    memory: Memory,
    offset: u64,
    size: u64,
}

extern "C" {
    fn create_device(non_coherent_type: *mut u32) -> Device;
    fn fill_on_device(device: Device, memory: Memory);
    fn vkAllocateMemory(
        device: Device,
        info: &MemoryAllocateInfo,
        allocator: *const c_void,
        memory: &mut Memory,
    ) -> i32;
    fn vkMapMemory(
        device: Device,
        memory: Memory,
        offset: u64,
        size: u64,
        flags: u32,
        data: &mut *mut u32,
    ) -> i32;
    fn vkInvalidateMappedMemoryRanges(device: Device, count: u32, range: &MappedMemoryRange)
        -> i32;
}

struct Download {
    device: Device,
    memory: Memory,
    words: *mut u32,
}

impl Download {
    #[inline(never)]
    fn allocate(device: Device, memory_type: u32) -> Download {
        let info = MemoryAllocateInfo {
            structure_type: STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO,
            next: null(),
            size: SIZE,
            memory_type,
        };
        let mut memory = 0;
        let mut words = null_mut();
        unsafe {
            assert_eq!(vkAllocateMemory(device, &info, null(), &mut memory), 0); // The allocation.
            assert_eq!(vkMapMemory(device, memory, 0, SIZE, 0, &mut words), 0);
        }
        Download { device, memory, words }
    }

    fn invalidate(&self) {
        let range = MappedMemoryRange {
            structure_type: STRUCTURE_TYPE_MAPPED_MEMORY_RANGE,
            next: null(),
            memory: self.memory,
            offset: 0,
            size: SIZE,
        };
        assert_eq!(unsafe { vkInvalidateMappedMemoryRanges(self.device, 1, &range) }, 0);
    }
}

// The symbol of a trait's method is the hardest kind: the older scheme puts dots in it.
trait Verify {
    fn is_right(&self) -> bool;
}

impl Verify for Download {
    #[inline(never)]
    fn is_right(&self) -> bool {
        // An optimizer may move a single load into the caller, but not a loop.
        for index in 0..SIZE as usize / 4 {
            if unsafe { *self.words.add(index) } != FILLED { // The read.
                return false;
            }
        }
        true
    }
}

fn main() {
    let mut memory_type = 0;
    let device = unsafe { create_device(&mut memory_type) };
    let download = Download::allocate(device, memory_type);
    unsafe { fill_on_device(device, download.memory) };
    if std::env::args().len() == 1 {
        download.invalidate();
    }
    println!("the data is right: {}", download.is_right());
}
