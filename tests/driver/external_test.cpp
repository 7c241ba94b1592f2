// Opaque file descriptors, and imported host pointers.
#include "tests/support/external.hpp"

#include <fcntl.h>

#include <array>

#include "tests/support/fixture.hpp"
#include "tests/support/process.hpp"
#include "tests/support/system.hpp"

namespace vkstale::test {
namespace {

constexpr auto kHostPointer = VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT;

Config with_fds(bool layers = true) {
  return {.layers = layers, .extensions = {VK_KHR_EXTERNAL_MEMORY_FD_EXTENSION_NAME}};
}

VkExternalMemoryFeatureFlags buffer_features(const Instance& instance,
                                             VkExternalMemoryHandleTypeFlagBits handle_type) {
  const VkPhysicalDeviceExternalBufferInfo info{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTERNAL_BUFFER_INFO, nullptr, 0, kTransferUsage,
      handle_type};
  VkExternalBufferProperties answer{VK_STRUCTURE_TYPE_EXTERNAL_BUFFER_PROPERTIES};
  vkGetPhysicalDeviceExternalBufferProperties(instance.physical(), &info, &answer);
  return answer.externalMemoryProperties.externalMemoryFeatures;
}

TEST(ExternalMemory, IsOfferedForOpaqueDescriptorsAlone) {
  const Instance instance;
  EXPECT_EQ(buffer_features(instance, kOpaqueFd),
            VK_EXTERNAL_MEMORY_FEATURE_EXPORTABLE_BIT | VK_EXTERNAL_MEMORY_FEATURE_IMPORTABLE_BIT);
  EXPECT_EQ(buffer_features(instance, VK_EXTERNAL_MEMORY_HANDLE_TYPE_OPAQUE_WIN32_BIT), 0U);
}

class SharedMemory : public testing::TestWithParam<MemoryKind> {
 protected:
  Device first{with_fds()};
  Device second{with_fds()};
};

TEST_P(SharedMemory, CarriesDeviceWritesBothWays) {
  const Memory exported = exportable_memory(first, kPage, GetParam());
  const Buffer there = external_buffer(first, exported);
  fill_on_device(first, there, 7);
  const Memory imported = imported_memory(second, export_fd(first, exported), kPage, GetParam());
  const Buffer here = external_buffer(second, imported);
  EXPECT_TRUE(all_are(seen_by_device(second, here, 0, kPage), 7));
  fill_on_device(second, here, 8);
  EXPECT_TRUE(all_are(seen_by_device(first, there, 0, kPage), 8));
}

TEST_P(SharedMemory, OutlivesItsExporter) {
  FileDescriptor fd;
  {
    const Device exporter(with_fds());
    const Memory exported = exportable_memory(exporter, kPage, GetParam());
    fill_on_device(exporter, external_buffer(exporter, exported), 7);
    fd = export_fd(exporter, exported);
  }
  const Memory imported = imported_memory(second, std::move(fd), kPage, GetParam());
  EXPECT_TRUE(all_are(seen_by_device(second, external_buffer(second, imported), 0, kPage), 7));
}

TEST_P(SharedMemory, LeavesNoDescriptorBehind) {
  const auto share = [&] {
    const Memory exported = exportable_memory(first, kPage, GetParam());
    imported_memory(second, export_fd(first, exported), kPage, GetParam());
  };
  share();
  const size_t before = open_descriptors();
  share();
  EXPECT_EQ(open_descriptors(), before);
}

INSTANTIATE_TEST_SUITE_P(, SharedMemory,
                         testing::Values(MemoryKind::kNonCoherent, MemoryKind::kCoherent,
                                         MemoryKind::kDeviceOnly),
                         testing::PrintToStringParamName());

class Export : public testing::Test {
 protected:
  explicit Export(bool layers = true) : device(with_fds(layers)) {
    exported.map();
    exported.fill(7);
    exported.flush();
  }

  Device device;
  Memory exported = exportable_memory(device, kPage);
  FileDescriptor fd = export_fd(device, exported);
};

TEST_F(Export, IsGarbageInTheImportsFirstMapUntilItIsInvalidated) {
  const Device other(with_fds());
  Memory imported = imported_memory(other, std::move(fd), kPage);
  imported.map();
  EXPECT_NE(imported.read(0), 7U);
  imported.invalidate();
  EXPECT_TRUE(all_are(imported.words(), 7));
  EXPECT_TRUE(found_nothing(other));
}

TEST_F(Export, HasACacheInEachDevice) {
  const Device other(with_fds());
  Memory imported = imported_memory(other, std::move(fd), kPage);
  imported.map();
  imported.invalidate();
  exported.write(0, 8);
  imported.invalidate();
  EXPECT_EQ(imported.read(0), 7U);
  exported.flush();
  EXPECT_NE(imported.read(0), 8U);
  imported.invalidate();
  EXPECT_EQ(imported.read(0), 8U);
}

TEST_F(Export, TakesASameValueWriteAfterAWaitOnTheOtherDevice) {
  const Device other(with_fds());
  const Memory imported = imported_memory(other, std::move(fd), kPage);
  const Buffer theirs = external_buffer(other, imported);
  fill_on_device(other, theirs, 8);
  exported.fill(7);
  exported.flush();
  EXPECT_TRUE(all_are(seen_by_device(other, theirs, 0, kPage), 7));
}

TEST_F(Export, KeepsItsContentThroughAnImportEvenUnderFillNew) {
  Config config = with_fds();
  config.options = "fill_new=1";
  const Device other(config);
  {
    Memory imported = imported_memory(other, std::move(fd), kPage);
    imported.map();
    imported.flush();
  }
  EXPECT_TRUE(all_are(seen_by_device(device, external_buffer(device, exported), 0, kPage), 7));
}

TEST_F(Export, ReachesAnotherProcessAndComesBack) {
  const Outcome peer = Process({IMPORT_PEER}, fd.get()).wait();
  ASSERT_EQ(peer.status, 0) << peer.err;
  EXPECT_EQ(peer.out, "7");
  EXPECT_NE(exported.read(kPage - 4), 8U);
  exported.invalidate();
  EXPECT_EQ(exported.read(kPage - 4), 8U);
  EXPECT_TRUE(found_nothing(device));
}

TEST_F(Export, ExposesNeitherOtherAllocationsNorUnflushedWrites) {
  const MappedBuffer secret(device, kPage, MemoryKind::kCoherent);
  secret.fill(0x53535353);
  exported.fill(0x55555555);
  const std::string file = read_file("/proc/self/fd/" + std::to_string(fd.get()));
  EXPECT_NE(file.find(std::string("\7\0\0\0\7", 5)), std::string::npos);
  EXPECT_EQ(file.find("SSSSSSSS"), std::string::npos);
  EXPECT_EQ(file.find("UUUUUUUU"), std::string::npos);
}

TEST_F(Export, CannotBeTruncatedFromUnderTheDriver) {
  EXPECT_EQ(ftruncate(fd.get(), 0), -1);
  EXPECT_TRUE(all_are(seen_by_device(device, external_buffer(device, exported), 0, kPage), 7));
}

class BadImport : public Export {
 protected:
  BadImport() : Export(false) {}

  // A failed import must leave the descriptor to its owner.
  void expect_refused(FileDescriptor bad, VkDeviceSize size = kPage) const {
    const int number = bad.get();
    EXPECT_EQ(result_of([&] { imported_memory(device, std::move(bad), size); }),
              VK_ERROR_INVALID_EXTERNAL_HANDLE);
    EXPECT_EQ(fcntl(number, F_GETFD) >= 0, number >= 0);
  }
};

TEST_F(BadImport, OfNoDescriptorIsRefused) {
  expect_refused(FileDescriptor());
}

TEST_F(BadImport, OfSomethingThatIsNoFileIsRefused) {
  std::array<int, 2> ends{};
  ASSERT_EQ(pipe2(ends.data(), O_CLOEXEC), 0);
  const FileDescriptor write_end(ends[1]);
  expect_refused(FileDescriptor(ends[0]));
  expect_refused(FileDescriptor(open("/dev/zero", O_RDWR | O_CLOEXEC)));
}

TEST_F(BadImport, OfMoreThanWasExportedIsRefused) {
  expect_refused(std::move(fd), 2 * kPage);
}

TEST_F(BadImport, OfAForeignFileIsRefused) {
  FileDescriptor foreign(memfd_create("foreign", MFD_CLOEXEC | MFD_ALLOW_SEALING));
  ASSERT_EQ(ftruncate(foreign.get(), kMiB), 0);
  ASSERT_EQ(fcntl(foreign.get(), F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL), 0);
  expect_refused(std::move(foreign));
}

TEST_F(BadImport, OfACopyThatItsOwnerCouldTruncateIsRefused) {
  const std::string bytes = read_file("/proc/self/fd/" + std::to_string(fd.get()));
  FileDescriptor copy = anonymous_file();
  ASSERT_EQ(write(copy.get(), bytes.data(), bytes.size()), bytes.size());
  expect_refused(std::move(copy));
}

TEST_F(BadImport, OfAReadOnlyDescriptorIsRefused) {
  const std::string path = "/proc/self/fd/" + std::to_string(fd.get());
  expect_refused(FileDescriptor(open(path.c_str(), O_RDONLY | O_CLOEXEC)));
}

TEST(HostImport, IsOfferedOnlyWhereTheOptionOrTheProfileAsks) {
  const auto offered = [](const char* options) {
    return Instance({.options = options}).offers(VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME);
  };
  EXPECT_FALSE(offered(""));
  EXPECT_TRUE(offered("host_import=1"));
  EXPECT_TRUE(offered("profile=discrete"));
  EXPECT_FALSE(offered("profile=discrete host_import=0"));
}

class HostPointer : public testing::Test {
 protected:
  explicit HostPointer(Config config = {}) : device(importing(std::move(config))) {}

  Memory import(MemoryKind kind = MemoryKind::kCoherent, size_t offset = 0) const {
    const VkImportMemoryHostPointerInfoEXT info{
        VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT, nullptr, kHostPointer,
        pages.at(offset)};
    return {device, kPage, kind, &info};
  }

  Pages pages{2 * kPage};
  Device device;

 private:
  static Config importing(Config config) {
    config.options = "host_import=1";
    config.extensions.push_back(VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME);
    return config;
  }
};

TEST_F(HostPointer, FitsTheCoherentTypeAlone) {
  VkMemoryHostPointerPropertiesEXT answer{VK_STRUCTURE_TYPE_MEMORY_HOST_POINTER_PROPERTIES_EXT};
  VK_CHECK(VK_FUNCTION(device, vkGetMemoryHostPointerPropertiesEXT)(device, kHostPointer,
                                                                    pages.at(), &answer));
  EXPECT_EQ(answer.memoryTypeBits, 1U << device.memory_type(MemoryKind::kCoherent));
}

TEST_F(HostPointer, IsSharedWithTheDeviceAndStaysThePrograms) {
  pages.word(0) = 7;
  {
    Memory memory = import();
    const Buffer buffer = external_buffer(device, memory, kHostPointer);
    EXPECT_EQ(seen_by_device(device, buffer, 0), 7U);
    fill_on_device(device, buffer, 8);
    memory.map();
    EXPECT_EQ(memory.read(0), 8U);
    memory.unmap();
  }
  EXPECT_EQ(pages.word(0), 8U);
}

class BadHostPointer : public HostPointer {
 protected:
  BadHostPointer() : HostPointer(with_placed_maps({.layers = false})) {}
};

TEST_F(BadHostPointer, IsRefusedForANonCoherentTypeOrAnUnalignedAddress) {
  EXPECT_EQ(result_of([&] { import(MemoryKind::kNonCoherent); }), VK_ERROR_INVALID_EXTERNAL_HANDLE);
  EXPECT_EQ(result_of([&] { import(MemoryKind::kCoherent, 4); }), VK_ERROR_INVALID_EXTERNAL_HANDLE);
}

TEST_F(BadHostPointer, CannotBePlaced) {
  EXPECT_EQ(result_of([&] { import().map_at(pages.at(kPage)); }), VK_ERROR_MEMORY_MAP_FAILED);
  EXPECT_TRUE(broke_only(device, "VUID-VkMemoryMapInfo-flags-09575"));
}

TEST_F(BadHostPointer, CannotBeReservedAndKeepsItsPages) {
  pages.word(0) = 7;
  Memory memory = import();
  memory.map();
  result_of([&] { memory.unmap_and_reserve(); });
  EXPECT_TRUE(broke_only(device, "VUID-VkMemoryUnmapInfo-flags-09580"));
  EXPECT_EQ(pages.word(0), 7U);
}

}  // namespace
}  // namespace vkstale::test
