// Reads what the device wrote. With an argument it leaves out the invalidate.
package main

// #cgo LDFLAGS: -lvulkan
// #include "scene.c"
import "C"

import (
	"fmt"
	"os"
	"unsafe"
)

type download struct {
	device C.VkDevice
	memory C.VkDeviceMemory
	words  []uint32
}

func check(result C.VkResult) {
	if result != C.VK_SUCCESS {
		panic(result)
	}
}

//go:noinline
func allocate(device C.VkDevice, memoryType C.uint32_t) *download {
	info := C.VkMemoryAllocateInfo{
		sType:           C.VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO,
		allocationSize:  C.kSize,
		memoryTypeIndex: memoryType,
	}
	var memory C.VkDeviceMemory
	check(C.vkAllocateMemory(device, &info, nil, &memory)) // The allocation.
	var data unsafe.Pointer
	check(C.vkMapMemory(device, memory, 0, C.kSize, 0, &data))
	return &download{device, memory, unsafe.Slice((*uint32)(data), C.kSize/4)}
}

func (d *download) invalidate() {
	whole := C.VkMappedMemoryRange{
		sType:  C.VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE,
		memory: d.memory,
		size:   C.kSize,
	}
	check(C.vkInvalidateMappedMemoryRanges(d.device, 1, &whole))
}

//go:noinline
func (d *download) isRight() bool {
	return d.words[0] == C.kFilled // The read.
}

func main() {
	var memoryType C.uint32_t
	device := C.create_device(&memoryType)
	result := allocate(device, memoryType)
	C.fill_on_device(device, result.memory)
	if len(os.Args) == 1 {
		result.invalidate()
	}
	fmt.Println("the data is right:", result.isRight())
}
