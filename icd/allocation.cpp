// Allocating, freeing and sharing memory. A VkDeviceMemory is the engine's import of our pages, so
// the engine's own functions take it as it is.
#include <fmt/core.h>
#include <unistd.h>

#include <cstring>

#include "icd/device.hpp"
#include "icd/entry_points.hpp"
#include "vk/chain.hpp"

namespace vkstale::icd {
namespace {

constexpr auto kOpaqueFd = VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_FD_BIT;
constexpr auto kHostAllocation = VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT;

[[noreturn]] void refuse(Device& device, VkResult result, std::string_view function,
                         std::string vuid, std::string message) {
  device.checker.findings().invalid_usage({function, std::move(vuid), std::move(message)});
  throw VulkanError(result);
}

CheckedAllocation& live_allocation(Device& device, VkDeviceMemory handle, std::string_view function,
                                   std::string_view subject) {
  CheckedAllocation* memory = device.checker.allocations().find(handle);
  if (memory == nullptr) {
    refuse(device, VK_ERROR_UNKNOWN, function, fmt::format("VUID-{}-memory-parameter", subject),
           fmt::format("memory ({}) is not a live allocation of this device.",
                       static_cast<void*>(handle)));
  }
  return *memory;
}

bool can_import(const Device& device, VkExternalMemoryHandleTypeFlagBits type,
                const void* pointer) {
  return device.instance.profile.host_import && type == kHostAllocation && pointer != nullptr &&
         reinterpret_cast<uintptr_t>(pointer) % page_size() == 0;
}

void read_imports(const Device& device, const VkMemoryAllocateInfo& info,
                  Allocation::Request& request) {
  const auto* file = find_in_chain<VkImportMemoryFdInfoKHR>(info.pNext);
  if (file != nullptr && file->handleType != 0) {
    if (file->handleType != kOpaqueFd) {
      throw VulkanError(VK_ERROR_INVALID_EXTERNAL_HANDLE);
    }
    request.import_fd = file->fd;
  }

  const auto* host = find_in_chain<VkImportMemoryHostPointerInfoEXT>(info.pNext);
  if (host != nullptr && host->handleType != 0) {
    const bool type_fits = ((device.instance.types.host_import >> request.type_index) & 1) != 0;
    if (!can_import(device, host->handleType, host->pHostPointer) || !type_fits ||
        request.size % page_size() != 0 || request.import_fd) {
      throw VulkanError(VK_ERROR_INVALID_EXTERNAL_HANDLE);
    }
    request.import_pointer = host->pHostPointer;
  }
}

const VkMemoryAllocateFlagsInfo* flags_of(const VkMemoryAllocateInfo& info) {
  return find_in_chain<VkMemoryAllocateFlagsInfo>(info.pNext);
}

// A dedicated allocation and a priority need nothing: all our memory is alike, and none is evicted.
Allocation::Request read_request(Device& device, const VkMemoryAllocateInfo& info) {
  const size_t types = device.instance.profile.types.size();
  if (info.memoryTypeIndex >= types) {
    refuse(device, VK_ERROR_OUT_OF_DEVICE_MEMORY, "vkAllocateMemory",
           "VUID-vkAllocateMemory-pAllocateInfo-01714",
           fmt::format("memoryTypeIndex ({}) is not less than memoryTypeCount ({}).",
                       info.memoryTypeIndex, types));
  }
  if (info.allocationSize == 0) {
    refuse(device, VK_ERROR_OUT_OF_DEVICE_MEMORY, "vkAllocateMemory",
           "VUID-VkMemoryAllocateInfo-allocationSize-07897", "allocationSize is 0.");
  }

  Allocation::Request request{info.allocationSize, info.memoryTypeIndex};
  const auto* exported = find_in_chain<VkExportMemoryAllocateInfo>(info.pNext);
  request.exportable = exported != nullptr && (exported->handleTypes & kOpaqueFd) != 0;
  request.must_be_zero =
      flags_of(info) != nullptr && (flags_of(info)->flags & newer::kAllocateZeroInitialize) != 0;
  read_imports(device, info, request);
  return request;
}

VkDeviceMemory give_to_engine(const Device& device, const VkMemoryAllocateInfo& info,
                              const Allocation& memory, const VkAllocationCallbacks* callbacks) {
  auto forwarded =
      with_type(VkMemoryAllocateInfo{.allocationSize = align_up(memory.size(), page_size()),
                                     .memoryTypeIndex = device.setup.engine_memory_type});
  auto import = with_type(VkImportMemoryHostPointerInfoEXT{
      .handleType = kHostAllocation, .pHostPointer = memory.engine_address()});
  if (import.pHostPointer != nullptr) {
    forwarded.pNext = &import;
  }
  VkMemoryAllocateFlagsInfo flags{};
  if (flags_of(info) != nullptr) {
    flags = *flags_of(info);
    flags.pNext = std::exchange(forwarded.pNext, &flags);
    flags.flags &= import.pHostPointer != nullptr ? ~newer::kAllocateZeroInitialize : ~0U;
  }
  VkDeviceMemory handle = VK_NULL_HANDLE;
  throw_if_failed(device.call.AllocateMemory(device.handle, &forwarded, callbacks, &handle));
  return handle;
}

// For fill_new, where the pages are not ours.
void fill_engines_memory(const Device& device, const CheckedAllocation& memory) {
  void* bytes = nullptr;
  if (device.call.MapMemory(device.handle, memory.handle, 0, VK_WHOLE_SIZE, 0, &bytes) ==
      VK_SUCCESS) {
    std::memset(bytes, Allocation::kNewByte, memory.size());
    device.call.UnmapMemory(device.handle, memory.handle);
  }
}

void send_memory_report(const Device& device, VkDeviceMemoryReportCallbackDataEXT data) {
  data.sType = kStructureType<decltype(data)>;
  data.objectType = VK_OBJECT_TYPE_DEVICE_MEMORY;
  for (const auto& listener : device.setup.memory_reports) {
    listener.pfnUserCallback(&data, listener.pUserData);
  }
}

void send_memory_report(const Device& device, VkDeviceMemoryReportEventTypeEXT event,
                        const CheckedAllocation& memory) {
  // Every import of the same bytes must have the same id.
  constexpr uint64_t kSharedIds = uint64_t{1} << 63;
  const SharedFile* shared = memory.shared_file();
  send_memory_report(
      device, {.type = event,
               .memoryObjectId = shared != nullptr ? kSharedIds | shared->identity() : memory.id(),
               .size = memory.size(),
               .objectHandle = handle_number(memory.handle),
               .heapIndex = memory.type().heapIndex});
}

VkDeviceMemory allocate(Device& device, const VkMemoryAllocateInfo& info,
                        const VkAllocationCallbacks* callbacks, const void* caller) {
  const Allocation::Request request = read_request(device, info);
  if (device.instance.allocations.fails_now()) {
    throw VulkanError(VK_ERROR_OUT_OF_DEVICE_MEMORY);
  }
  auto owned = device.checker.make_allocation(device.object_allocator(callbacks), request, caller);
  CheckedAllocation& memory = *owned;
  memory.handle = give_to_engine(device, info, memory, callbacks);
  if (device.instance.options.fill_new && !request.must_be_zero &&
      memory.engine_address() == nullptr) {
    fill_engines_memory(device, memory);
  }
  try {
    device.checker.allocations().insert(memory.handle, std::move(owned));
  } catch (...) {
    device.call.FreeMemory(device.handle, memory.handle, callbacks);
    throw;
  }
  if (request.import_fd) {
    close(*request.import_fd);  // A successful import takes it over, and we have our own copy.
  }
  send_memory_report(device,
                     memory.is_import() ? VK_DEVICE_MEMORY_REPORT_EVENT_TYPE_IMPORT_EXT
                                        : VK_DEVICE_MEMORY_REPORT_EVENT_TYPE_ALLOCATE_EXT,
                     memory);
  return memory.handle;
}

VkResult allocate_memory(VkDevice handle, const VkMemoryAllocateInfo* info,
                         const VkAllocationCallbacks* callbacks, VkDeviceMemory* out) {
  Device& device = Device::of(handle);
  const void* caller = __builtin_return_address(0);
  *out = VK_NULL_HANDLE;
  const VkResult result = device.run([&] { *out = allocate(device, *info, callbacks, caller); });
  const auto& types = device.instance.profile.types;
  if (result != VK_SUCCESS && info->memoryTypeIndex < types.size()) {
    send_memory_report(device, {.type = VK_DEVICE_MEMORY_REPORT_EVENT_TYPE_ALLOCATION_FAILED_EXT,
                                .size = info->allocationSize,
                                .heapIndex = types[info->memoryTypeIndex].heapIndex});
  }
  return result;
}

void free_memory(VkDevice handle, VkDeviceMemory freed, const VkAllocationCallbacks* callbacks) {
  if (freed == VK_NULL_HANDLE) {
    return;
  }
  Device& device = Device::of(handle);
  device.run([&] {
    const bool must_stay = device.submissions().judge_free(
        live_allocation(device, freed, "vkFreeMemory", "vkFreeMemory"));
    Owned<CheckedAllocation> memory = device.checker.allocations().remove(freed);
    send_memory_report(device,
                       memory->is_import() ? VK_DEVICE_MEMORY_REPORT_EVENT_TYPE_UNIMPORT_EXT
                                           : VK_DEVICE_MEMORY_REPORT_EVENT_TYPE_FREE_EXT,
                       *memory);
    if (must_stay && callbacks == nullptr) {
      device.checker.before_free(*memory, "vkFreeMemory");
      device.submissions().keep_for_blocked_work(std::move(memory), [&device, freed] {
        device.call.FreeMemory(device.handle, freed, nullptr);
      });
      return;
    }
    device.call.FreeMemory(handle, freed, callbacks);
    device.checker.before_free(*memory, "vkFreeMemory");
  });
}

void get_commitment(VkDevice handle, VkDeviceMemory memory, VkDeviceSize* bytes) {
  constexpr std::string_view kName = "vkGetDeviceMemoryCommitment";
  Device& device = Device::of(handle);
  *bytes = 0;
  device.run([&] { *bytes = live_allocation(device, memory, kName, kName).committed_bytes(); });
}

void set_priority(VkDevice handle, VkDeviceMemory memory, float) {
  constexpr std::string_view kName = "vkSetDeviceMemoryPriorityEXT";
  Device& device = Device::of(handle);
  device.run([&] { live_allocation(device, memory, kName, kName); });
}

VkResult get_memory_fd(VkDevice handle, const VkMemoryGetFdInfoKHR* info, int* fd) {
  constexpr std::string_view kName = "vkGetMemoryFdKHR";
  Device& device = Device::of(handle);
  return device.run([&] {
    const SharedFile* file =
        live_allocation(device, info->memory, kName, "VkMemoryGetFdInfoKHR").shared_file();
    if (file == nullptr || info->handleType != kOpaqueFd) {
      refuse(device, VK_ERROR_INVALID_EXTERNAL_HANDLE, kName,
             "VUID-VkMemoryGetFdInfoKHR-handleType-00671",
             fmt::format("memory was not allocated for export as handleType {:#x}.",
                         static_cast<uint32_t>(info->handleType)));
    }
    *fd = file->export_descriptor();
  });
}

// It may not be asked about opaque descriptors, and we take no others.
VkResult get_memory_fd_properties(VkDevice, VkExternalMemoryHandleTypeFlagBits, int,
                                  VkMemoryFdPropertiesKHR*) {
  return VK_ERROR_INVALID_EXTERNAL_HANDLE;
}

VkResult get_host_pointer_properties(VkDevice handle, VkExternalMemoryHandleTypeFlagBits type,
                                     const void* pointer,
                                     VkMemoryHostPointerPropertiesEXT* properties) {
  const Device& device = Device::of(handle);
  if (!can_import(device, type, pointer)) {
    return VK_ERROR_INVALID_EXTERNAL_HANDLE;
  }
  properties->memoryTypeBits = device.instance.types.host_import;
  return VK_SUCCESS;
}

constexpr EntryPoint kAllocationTable[] = {
    {"vkAllocateMemory", erased<allocate_memory>},
    {"vkFreeMemory", erased<free_memory>},
    {"vkGetDeviceMemoryCommitment", erased<get_commitment>, Offer::kAlways},
    {"vkGetMemoryFdKHR", erased<get_memory_fd>, Offer::kWithExtension,
     VK_KHR_EXTERNAL_MEMORY_FD_EXTENSION_NAME},
    {"vkGetMemoryFdPropertiesKHR", erased<get_memory_fd_properties>, Offer::kWithExtension,
     VK_KHR_EXTERNAL_MEMORY_FD_EXTENSION_NAME},
    {"vkGetMemoryHostPointerPropertiesEXT", erased<get_host_pointer_properties>,
     Offer::kWithExtension, VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME},
    {"vkSetDeviceMemoryPriorityEXT", erased<set_priority>, Offer::kWithExtension,
     VK_EXT_PAGEABLE_DEVICE_LOCAL_MEMORY_EXTENSION_NAME},
};

}  // namespace

constinit const EntryPoints kAllocationEntryPoints = kAllocationTable;

}  // namespace vkstale::icd
