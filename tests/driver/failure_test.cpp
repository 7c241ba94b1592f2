// Failures that the user asks for, and failures of our own: each gives a code and leaks nothing.
#include <malloc.h>

#include <cstring>
#include <mutex>
#include <set>

#include "tests/support/external.hpp"
#include "tests/support/fixture.hpp"
#include "tests/support/process.hpp"
#include "tests/support/system.hpp"

namespace vkstale::test {
namespace {

bool is_out_of_memory(VkResult result) {
  return result == VK_ERROR_OUT_OF_HOST_MEMORY || result == VK_ERROR_OUT_OF_DEVICE_MEMORY;
}

VkDeviceSize heap_usage(const Device& device) {
  VkPhysicalDeviceMemoryBudgetPropertiesEXT budget{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MEMORY_BUDGET_PROPERTIES_EXT};
  device.instance()->memory_properties(&budget);
  return budget.heapUsage[0];
}

TEST(FailAllocation, FailsJustTheNthCallOfAnInstance) {
  const Device device({.options = "fail_allocation=3"});
  const Device sibling(device.instance(), {});
  const Memory first(device, kPage, MemoryKind::kDeviceOnly);
  const Memory second(sibling, kPage);
  EXPECT_EQ(result_of([&] { const Memory third(device, kPage); }), VK_ERROR_OUT_OF_DEVICE_MEMORY);
  const Memory fourth(device, kPage);
  EXPECT_EQ(heap_usage(device), 3 * kPage);
  EXPECT_TRUE(found_nothing(device));
}

TEST(FailMap, FailsJustTheNthCallAndLeavesTheMemoryUnmapped) {
  const Device device(with_placed_maps({.options = "fail_map=2"}));
  const Pages pages(kPage);
  pages.word(0) = 7;
  const MappedBuffer first(device, kPage);
  Memory second(device, kPage);
  EXPECT_EQ(result_of([&] { second.map_at(pages.at()); }), VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_EQ(pages.word(0), 7U);
  EXPECT_NE(second.map(), nullptr);
  EXPECT_TRUE(found_nothing(device));
}

// VkAllocationCallbacks that keep count, and that can fail once.
class CountingAllocator {
 public:
  const VkAllocationCallbacks* callbacks() const { return &callbacks_; }
  size_t live() const { return blocks_.size(); }

  // Counts from 1, and from now.
  void fail_call(int nth) { calls_until_failure_ = nth; }
  bool has_failed() const { return calls_until_failure_ <= 0; }

 private:
  static CountingAllocator& self(void* user) { return *static_cast<CountingAllocator*>(user); }

  static void* allocate(void* user, size_t size, size_t alignment, VkSystemAllocationScope) {
    const std::lock_guard lock(self(user).mutex_);
    if (--self(user).calls_until_failure_ == 0) {
      return nullptr;
    }
    return *self(user).blocks_.insert(memalign(alignment, size)).first;
  }

  static void* reallocate(void* user, void* old, size_t size, size_t alignment,
                          VkSystemAllocationScope scope) {
    void* block = size > 0 ? allocate(user, size, alignment, scope) : nullptr;
    if (block != nullptr && old != nullptr) {
      std::memcpy(block, old, std::min(size, malloc_usable_size(old)));
    }
    if (block != nullptr || size == 0) {
      release(user, old);
    }
    return block;
  }

  static void release(void* user, void* block) {
    const std::lock_guard lock(self(user).mutex_);
    if (block != nullptr) {
      ASSERT_EQ(self(user).blocks_.erase(block), 1U) << "this allocator did not give that block";
      free(block);
    }
  }

  std::mutex mutex_;
  std::set<void*> blocks_;
  int calls_until_failure_ = std::numeric_limits<int>::max();
  VkAllocationCallbacks callbacks_{this, allocate, reallocate, release};
};

class Callbacks : public testing::Test {
 protected:
  // Runs `action` with its first allocation failing, then its second, until it needs no more.
  void fail_each_call_of(const std::function<void()>& action) {
    const size_t live = allocator.live();
    const size_t descriptors = open_descriptors();
    int nth = 0;
    do {
      SCOPED_TRACE(testing::Message() << "with call " << ++nth << " failing");
      allocator.fail_call(nth);
      const VkResult result = result_of(action);
      EXPECT_TRUE(result == VK_SUCCESS || (allocator.has_failed() && is_out_of_memory(result)))
          << result;
      ASSERT_EQ(allocator.live(), live);
      ASSERT_EQ(open_descriptors(), descriptors);
    } while (allocator.has_failed());
    EXPECT_GT(nth, 1) << "the callbacks were never called";
    allocator.fail_call(std::numeric_limits<int>::max());
    take_complaints();  // The loader and the engine tell of each failure.
  }

  CountingAllocator allocator;
  Config plain{.layers = false, .extensions = {VK_KHR_EXTERNAL_MEMORY_FD_EXTENSION_NAME}};
  Config counted{.layers = false, .allocator = allocator.callbacks()};
};

TEST_F(Callbacks, OfTheDeviceServeAnAllocationThatHasNoneOfItsOwn) {
  {
    const Device device(counted);
    const size_t before = allocator.live();
    const Memory memory(device, kPage);
    EXPECT_GT(allocator.live(), before);
  }
  EXPECT_EQ(allocator.live(), 0U);
}

TEST_F(Callbacks, MayFailAnywhereInAnAllocation) {
  const Device device(plain);
  const VkExportMemoryAllocateInfo exportable{VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO,
                                              nullptr, kOpaqueFd};
  for (uint32_t type = 0; type < device.instance()->memory_properties().memoryTypeCount; ++type) {
    for (const void* next :
         {static_cast<const void*>(&exportable), static_cast<const void*>(nullptr)}) {
      const VkMemoryAllocateInfo info{VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, next, kMiB, type};
      result_of([&] { const Memory warm_up(device, info); });
      fail_each_call_of([&] { const Memory memory(device, info, allocator.callbacks()); });
      EXPECT_EQ(heap_usage(device), 0U);
    }
  }
}

TEST_F(Callbacks, MayFailAnywhereInMakingAResource) {
  const Device device(plain);
  const VkBufferCreateInfo buffer{
      .sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, .size = kPage, .usage = kAnyUsage};
  fail_each_call_of(
      [&] { create(device, buffer, vkCreateBuffer, vkDestroyBuffer, allocator.callbacks()); });
  fail_each_call_of([&] {
    create(device, Image::create_info({}), vkCreateImage, vkDestroyImage, allocator.callbacks());
  });
}

// The engine meets these failures too, and only our own is known to survive all of them.
TEST_F(Callbacks, MayFailAnywhereInMakingADevice) {
  const auto instance =
      std::make_shared<Instance>(Config{.options = "engine=builtin", .layers = false});
  const Device warm_up(instance, {});
  fail_each_call_of([&] { const Device device(instance, counted); });
}

TEST_F(Callbacks, MayFailAnywhereInMakingAnInstance) {
  counted.options = "engine=builtin";
  // The loader may give any error for its own failures, so the code is not judged.
  int nth = 0;
  do {
    allocator.fail_call(++nth);
    const VkResult result = result_of([&] { const Instance instance(counted); });
    ASSERT_TRUE(result == VK_SUCCESS || allocator.has_failed())
        << "with call " << nth << " failing";
  } while (allocator.has_failed());
  EXPECT_GT(nth, 1) << "the callbacks were never called";
  take_complaints();
}

struct Shortage {
  const char* name;
  int resource;
  rlim_t (*in_use)();
  rlim_t step;
};

class Shortages : public testing::TestWithParam<Shortage> {
 protected:
  static constexpr VkDeviceSize kSize = 512 * kMiB;

  void use_memory() const {
    const Device device(instance, sharing);
    Memory plain(device, kSize);
    Memory exported = exportable_memory(device, kSize);
    Memory imported = imported_memory(device, export_fd(device, exported), kSize);
    for (Memory* memory : {&plain, &exported, &imported}) {
      memory->map();
      memory->invalidate(0, kAtom);
      memory->write(0, 7);
      memory->flush(0, kAtom);
    }
  }

  Config sharing{.layers = false, .extensions = {VK_KHR_EXTERNAL_MEMORY_FD_EXTENSION_NAME}};
  std::shared_ptr<Instance> instance = std::make_shared<Instance>(sharing);
};

TEST_P(Shortages, GiveACodeAtEachPointAndLeakNothing) {
  use_memory();
  const size_t descriptors = open_descriptors();
  const uint64_t address_space = address_space_used();
  VkResult result = VK_ERROR_UNKNOWN;
  int failures = 0;
  for (rlim_t spare = GetParam().step / 2; result != VK_SUCCESS; spare += GetParam().step) {
    SCOPED_TRACE(testing::Message() << "with " << spare << " to spare");
    {
      const ScopedLimit limit(GetParam().resource, GetParam().in_use() + spare);
      result = result_of([&] { use_memory(); });
    }
    failures += result != VK_SUCCESS ? 1 : 0;
    ASSERT_LT(failures, 100);
    ASSERT_TRUE(result == VK_SUCCESS || is_out_of_memory(result) ||
                result == VK_ERROR_TOO_MANY_OBJECTS || result == VK_ERROR_MEMORY_MAP_FAILED)
        << result;
    ASSERT_EQ(open_descriptors(), descriptors);
    ASSERT_LT(address_space_used(), address_space + kSize);
  }
  EXPECT_GT(failures, 0);
  take_complaints();  // The loader tells of a device that could not be made.
}

const Shortage kShortages[] = {
    {"OfDescriptors", RLIMIT_NOFILE, [] { return rlim_t{open_descriptors()}; }, 1},
    {"OfAddressSpace", RLIMIT_AS, [] { return rlim_t{address_space_used()}; }, 512 * kMiB},
    {"OfRoomInFiles", RLIMIT_FSIZE, [] { return rlim_t{0}; }, 512 * kMiB},
};
INSTANTIATE_TEST_SUITE_P(, Shortages, testing::ValuesIn(kShortages), kByName);

TEST(Lifetime, ADeviceLeavesNoDescriptorAndNoMappingBehind) {
  const auto live_and_die = [] {
    const Device device({.layers = false});
    const MappedBuffer buffer(device, kGiB - kMiB);
    fill_on_device(device, buffer, 7, 0, kPage);
  };
  live_and_die();
  const size_t descriptors = open_descriptors();
  const uint64_t address_space = address_space_used();
  live_and_die();
  EXPECT_EQ(open_descriptors(), descriptors);
  EXPECT_LT(address_space_used(), address_space + kGiB);
}

TEST(Lifetime, AChildInheritsNothingOfOurs) {
  const auto inheritance = [] {
    return run_program(
               {"sh", "-c", "ls /proc/self/fd; grep -E 'Sig(Blk|Ign)' /proc/self/status; env"})
        .out;
  };
  const std::string before = inheritance();
  ASSERT_TRUE(contains(before, "SigBlk"));

  const Device device(
      {.options = "watch=1", .extensions = {VK_KHR_EXTERNAL_MEMORY_FD_EXTENSION_NAME}});
  const MappedBuffer buffer(device, kMiB);
  fill_on_device(device, buffer, 7);
  const Memory exported = exportable_memory(device, kPage);
  const FileDescriptor exported_fd = export_fd(device, exported);
  // Unlike ours, a descriptor that a program hands over may well be inheritable.
  const Memory imported = imported_memory(device, FileDescriptor(dup(exported_fd.get())), kPage);
  EXPECT_EQ(inheritance(), before);
}

}  // namespace
}  // namespace vkstale::test
