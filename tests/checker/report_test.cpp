// What a report holds, where it goes, and how repeats merge.
#include <array>
#include <thread>

#include "tests/checker/watched.hpp"
#include "tests/support/pipelines.hpp"
#include "tests/support/process.hpp"
#include "tests/support/report_text.hpp"
#include "tests/support/system.hpp"

namespace vkstale::test {
namespace {

// Runs a statement, and gives the place that a report should name for it.
#define PLACE_OF(statement) ((statement), "report_test.cpp:" + std::to_string(__LINE__))

[[gnu::noinline]] std::string peek_at_the_result(const Memory& memory, VkDeviceSize offset) {
  return PLACE_OF(memory.read(offset));
}

// The lines under one heading of a report.
std::string section(std::string_view report, std::string_view heading) {
  const size_t begin = report.find(heading);
  if (begin == std::string_view::npos) {
    return "no such heading in " + std::string(report);
  }
  return std::string(report.substr(begin, report.find("\n\n", begin) - begin));
}

class Report : public Watched {
 protected:
  std::string under(std::string_view heading) const { return section(finding().report, heading); }
};

TEST_F(Report, NamesTheFunctionFileAndLineOfAStaleRead) {
  fill_on_device(device, buffer, 7);
  const std::string place = peek_at_the_result(buffer, 0);
  EXPECT_TRUE(contains(under("Read at"), place));
  EXPECT_TRUE(contains(under("Read at"), "peek_at_the_result"));
  EXPECT_FALSE(contains(under("Read at"), "libvulkan"));
}

TEST_F(Report, NamesTheSubmitOfACopy) {
  buffer.write(0, 7);
  const std::string place = PLACE_OF(Commands(device).copy(buffer, result, 4).run());
  EXPECT_TRUE(contains(under("Submitted at"), place));
  EXPECT_FALSE(contains(under("Submitted at"), "libVkLayer"));
}

TEST_F(Report, NamesTheSubmitOfAShaderAndNotAnEarlierOne) {
  const Adder adder(device, buffer, result);
  buffer.write(kPage, 7);
  adder.run();
  const std::string place = PLACE_OF(adder.run({.source_offset = kPage}));
  EXPECT_TRUE(contains(under("Submitted at"), place));
}

TEST_F(Report, NamesTheCallThatLostAWrite) {
  buffer.write(0, 7);
  const std::string place = PLACE_OF(buffer.invalidate());
  EXPECT_TRUE(contains(under("vkInvalidateMappedMemoryRanges called at"), place));
}

TEST_F(Report, NamesWhereTheMemoryWasAllocated) {
  const std::string place = PLACE_OF(buffer = MappedBuffer(device, kPage));
  buffer.write(0, 7);
  buffer.invalidate();
  // This comes so late in the report that a VkstaleFinding may have no room for it.
  EXPECT_TRUE(contains(paragraph_of(device, "Allocated at"), place));
}

TEST_F(Report, NamesTheMemoryAndJustTheBufferAtTheRange) {
  Memory memory(device, 2 * kPage);
  const Buffer innocent(device, memory, 0, kPage);
  const Buffer guilty(device, memory, kPage, kPage);
  device.set_name(VK_OBJECT_TYPE_DEVICE_MEMORY, VkDeviceMemory{memory}, "staging pool");
  device.set_name(VK_OBJECT_TYPE_BUFFER, VkBuffer{innocent}, "bystander");
  device.set_name(VK_OBJECT_TYPE_BUFFER, VkBuffer{guilty}, "first name");
  device.set_name(VK_OBJECT_TYPE_BUFFER, VkBuffer{guilty}, "readback");
  memory.map();
  fill_on_device(device, guilty, 7);
  memory.read(kPage);
  EXPECT_TRUE(contains(under("Location"), "\"staging pool\""));
  EXPECT_TRUE(contains(under("Location"), "buffer \"readback\""));
  EXPECT_FALSE(contains(under("Location"), "bystander"));
}

TEST_F(Report, NamesTheImageAtTheRange) {
  Image image(device, {.tiling = VK_IMAGE_TILING_LINEAR}, MemoryKind::kNonCoherent);
  device.set_name(VK_OBJECT_TYPE_IMAGE, VkImage{image}, "glyph atlas");
  image.memory().map();
  image.memory().write(image.offset_of(0, 0), 7);
  Commands(device).copy(image, result).run();
  EXPECT_TRUE(contains(under("Location"), "image \"glyph atlas\""));
}

TEST_F(Report, KeepsAHostileNameAsPlainTextOfBoundedLength) {
  device.set_name(VK_OBJECT_TYPE_BUFFER, VkBuffer{buffer},
                  "\x1b[2J%n{}" + std::string(100000, 'x'));
  buffer.write(0, 7);
  buffer.invalidate();
  EXPECT_TRUE(contains(finding().report, "%n{}xxx"));
  EXPECT_FALSE(contains(finding().report, "\x1b"));
}

TEST_F(Report, ShowsTheFlushThatMissedAndTheOneThatWouldMend) {
  buffer.fill(7, 1000, 100);
  buffer.flush(704, 128);
  Commands(device).copy(buffer, result, 100, 1000).run();
  EXPECT_TRUE(contains(under("Near miss"), "704"));
  EXPECT_TRUE(contains(under("Fix"), "vkFlushMappedMemoryRanges"));
  EXPECT_TRUE(contains(under("Fix"), "960"));
  EXPECT_TRUE(contains(under("Fix"), "192"));
}

TEST_F(Report, ShowsTheNearestFlushAndNotANearerInvalidate) {
  buffer.flush(0, 64);
  buffer.flush(704, 128);
  buffer.invalidate(896, 64);
  buffer.write(1000, 7);
  Commands(device).copy(buffer, result, 4, 1000).run();
  EXPECT_TRUE(contains(under("Near miss"), "The nearest flush (offset 704,"));
}

TEST_F(Report, ShowsTheInvalidateThatMissedAndTheOneThatWouldMend) {
  fill_on_device(device, buffer, 7, 5000, 152);
  buffer.invalidate(704, 128);
  buffer.read(5000);
  EXPECT_TRUE(contains(under("Near miss"), "704"));
  EXPECT_TRUE(contains(under("Fix"), "vkInvalidateMappedMemoryRanges"));
  EXPECT_TRUE(contains(under("Fix"), "4992"));
  EXPECT_TRUE(contains(under("Fix"), "192"));
}

TEST_F(Report, IsPrintedAsItIsGiven) {
  fill_on_device(device, buffer, 7);
  const std::string printed = stderr_of([&] { buffer.read(0); });
  EXPECT_TRUE(contains(printed, under("Read at")));
  EXPECT_TRUE(contains(printed, under("Fix")));
}

TEST_F(Report, ReachesAMessengerInALaterCallAndNeverFromTheFault) {
  fill_on_device(device, buffer, 7);
  buffer.read(0);
  EXPECT_TRUE(device.instance()->driver_messages().empty());
  buffer.flush();
  const std::vector<Message> messages = device.instance()->driver_messages();
  ASSERT_EQ(messages.size(), 1U);
  EXPECT_EQ(messages[0].severity, VK_DEBUG_UTILS_MESSAGE_SEVERITY_ERROR_BIT_EXT);
  EXPECT_TRUE(contains(messages[0].text, "missing-invalidate"));
}

TEST_F(Report, OfAWarningReachesAMessengerAsOne) {
  Commands(device).fill(buffer, 7).run();
  buffer.invalidate();
  const std::vector<Message> messages = device.instance()->driver_messages();
  ASSERT_EQ(messages.size(), 1U);
  EXPECT_EQ(messages[0].severity, VK_DEBUG_UTILS_MESSAGE_SEVERITY_WARNING_BIT_EXT);
}

TEST_F(Report, IsListedOldestFirstByTheTwoCallIdiom) {
  buffer.write(0, 7);
  buffer.invalidate();
  fill_on_device(device, buffer, 7);
  buffer.read(0);
  ASSERT_EQ(device.findings().size(), 2U);
  std::array<VkstaleFinding, 2> room{};
  uint32_t count = 1;
  EXPECT_EQ(VK_FUNCTION(device, vkstaleGetFindings)(device, &count, room.data()), VK_INCOMPLETE);
  EXPECT_EQ(count, 1U);
  EXPECT_STREQ(room[0].name, "lost-host-write");
  EXPECT_STREQ(room[1].name, "");
}

TEST_F(Report, MergesRepeatsFromOnePlaceAndKeepsOtherPlacesApart) {
  for (uint32_t round = 1; round <= 5; ++round) {
    fill_on_device(device, buffer, round);
    buffer.read(0);
  }
  EXPECT_EQ(finding().count, 5U);
  [[maybe_unused]] const uint32_t word =
      *static_cast<const volatile uint32_t*>(static_cast<void*>(buffer.at(kPage)));
  EXPECT_EQ(device.findings().size(), 2U);
}

TEST_F(Report, ListsTheCallersOfOneStaleReadAsItsPaths) {
  fill_on_device(device, buffer, 7);
  const std::string first = PLACE_OF(buffer.read(0));
  const std::string second = PLACE_OF(buffer.read(kPage));
  EXPECT_TRUE(contains(under("Call paths"), "once from " + first));
  EXPECT_TRUE(contains(under("Call paths"), "once from " + second));
  EXPECT_EQ(device.instance()->driver_messages().size(), 1U);
}

TEST(Repeats, PrintOnceAndTakeBoundedMemory) {
  // Under a sanitizer the heap's growth cannot be seen, so more repeats would only take time.
  constexpr uint64_t kRepeats = kSanitized ? 10'000 : 1'000'000;
  const Device device({.layers = false});
  Memory memory(device, kPage);
  int64_t early = 0;
  const auto repeat_the_bug = [&] {
    for (uint64_t repeat = 0; repeat < kRepeats; ++repeat) {
      memory.unmap();
      early = repeat == 1000 ? memory_used() : early;
    }
  };
  // A new thread's stack is shallow, and so quick to unwind.
  const std::string printed = stderr_of([&] { std::thread(repeat_the_bug).join(); });
  EXPECT_LT(memory_used() - early, static_cast<int64_t>(kMiB));
  ASSERT_TRUE(found_only(device, "invalid-usage"));
  EXPECT_EQ(device.findings().at(0).count, kRepeats);
  EXPECT_TRUE(contains(printed, "ERROR"));
  EXPECT_EQ(printed.find("ERROR"), printed.rfind("ERROR"));
  EXPECT_EQ(device.instance()->driver_messages().size(), 1U);
}

void lose_a_write(const Device& device, const char* buffer_name) {
  const MappedBuffer buffer(device, kPage);
  device.set_name(VK_OBJECT_TYPE_BUFFER, VkBuffer{buffer}, buffer_name);
  buffer.write(0, 7);
  buffer.invalidate();
}

TEST(Suppressions, HideAFindingByItsFunctionOrByItsObject) {
  const TemporaryDirectory directory;
  const std::string file =
      directory.write("known", "missing-invalidate:peek_at_the_result\nlost-host-write:scratch\n");
  const Device device({.options = "watch=1 suppressions='" + file + "'"});
  const MappedBuffer buffer(device, kPage);
  fill_on_device(device, buffer, 7);
  peek_at_the_result(buffer, 0);
  lose_a_write(device, "scratch");
  EXPECT_TRUE(found_nothing(device));
  lose_a_write(device, "precious");
  EXPECT_TRUE(found_only(device, "lost-host-write"));
}

TEST(Suppressions, ByNameDoNotReachTheBufferBesideTheNamedOne) {
  const TemporaryDirectory directory;
  const std::string file = directory.write("known", "lost-host-write:scratch\n");
  const Device device({.options = "suppressions='" + file + "'"});
  Memory memory(device, 2 * kPage);
  const Buffer scratch(device, memory, 0, kPage);
  const Buffer precious(device, memory, kPage, kPage);
  device.set_name(VK_OBJECT_TYPE_BUFFER, VkBuffer{scratch}, "scratch");
  memory.map();
  memory.write(kPage, 7);
  memory.invalidate();
  EXPECT_TRUE(found_only(device, "lost-host-write"));
}

TEST(LogPath, TakesTheReportsOffStandardError) {
  const TemporaryDirectory directory;
  const std::string log = directory.path() / "findings.log";
  const Device device({.options = "log_path='" + log + "'"});
  EXPECT_EQ(stderr_of([&] { lose_a_write(device, "precious"); }), "");
  EXPECT_TRUE(contains(read_file(log), "lost-host-write"));
}

TEST(Messenger, HearsOfTheLastFaultBeforeTheDeviceIsDestroyed) {
  const auto instance = std::make_shared<Instance>(Config{.options = "watch=1"});
  {
    const Device device(instance, {});
    const MappedBuffer buffer(device, kPage);
    fill_on_device(device, buffer, 7);
    buffer.read(0);
  }
  EXPECT_EQ(instance->driver_messages().size(), 1U);
}

class WithTheManifestAlone : public Watched {
 protected:
  WithTheManifestAlone() : Watched({.options = "watch=0"}) {}

  testing::AssertionResult prints(const char* kind, const std::function<void()>& bug) const {
    const std::string printed = stderr_of(bug);
    return found_only(device, kind) ? contains(printed, kind) : found_only(device, kind);
  }
};

TEST_F(WithTheManifestAlone, ACopyOfUnflushedBytesIsPrinted) {
  buffer.write(0, 7);
  EXPECT_TRUE(prints("missing-flush", [&] { Commands(device).copy(buffer, result, 4).run(); }));
}

TEST_F(WithTheManifestAlone, ALostHostWriteIsPrinted) {
  buffer.write(0, 7);
  EXPECT_TRUE(prints("lost-host-write", [&] { buffer.invalidate(); }));
}

TEST_F(WithTheManifestAlone, ALostDeviceWriteIsPrinted) {
  fill_on_device(device, buffer, 7);
  buffer.write(0, 8);
  EXPECT_TRUE(prints("lost-device-write", [&] { buffer.flush(); }));
}

TEST_F(WithTheManifestAlone, AMissingHostBarrierIsPrinted) {
  Commands(device).fill(buffer, 7).run();
  EXPECT_TRUE(prints("missing-host-barrier", [&] { buffer.invalidate(); }));
}

}  // namespace
}  // namespace vkstale::test
