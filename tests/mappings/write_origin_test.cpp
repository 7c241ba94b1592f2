// The line of a write that lacks its flush.
#include <cstring>

#include "tests/mappings/scene.hpp"

namespace vkstale::test {
namespace {

class WriteOrigin : public Watched {
 protected:
  explicit WriteOrigin(const char* options = "") : Watched({.options = options, .layers = false}) {}

  void copy(VkBuffer from, VkDeviceSize offset = 0, VkDeviceSize size = kSize) const {
    Commands(device).copy(from, result, size, offset).host_barrier().run();
  }
  std::string under(const std::string& heading) const { return paragraph_of(device, heading); }
};

TEST_F(WriteOrigin, AMissingFlushSaysWhereTheBufferWasCreated) {
  std::optional<MappedBuffer> vertices;
  const std::string line = LINE_OF(vertices.emplace(device, kSize));
  vertices->write(0, 1);
  copy(*vertices);
  EXPECT_TRUE(contains(under("Created at"), line));
  EXPECT_TRUE(contains(under("Fix"), "origins=1"));
}

TEST_F(WriteOrigin, AMissingFlushThatRepeatsGetsItsWriteAndStaysOneFinding) {
  std::string line;
  for (uint32_t frame = 1; frame <= 4; ++frame) {
    line = LINE_OF(buffer.write(8, frame));
    copy(buffer);
  }
  EXPECT_EQ(finding().count, 4U);
  EXPECT_TRUE(contains(under("Written at"), line));
}

TEST_F(WriteOrigin, ARepeatInANewBufferOfEachFrameGetsItsWrite) {
  std::string line;
  for (uint32_t frame = 1; frame <= 2; ++frame) {
    const MappedBuffer staging(device, kSize);
    line = LINE_OF(staging.write(8, frame));
    copy(staging);
  }
  EXPECT_TRUE(contains(under("Written at"), line));
}

TEST_F(WriteOrigin, ARepeatThatAShaderReadsGetsItsWrite) {
  const Adder adder(device, buffer, result);
  std::string line;
  for (uint32_t frame = 1; frame <= 2; ++frame) {
    line = LINE_OF(buffer.write(0, frame));
    Commands commands(device);
    adder.dispatch(commands).host_barrier().run();
  }
  EXPECT_TRUE(contains(under("Written at"), line));
}

TEST_F(WriteOrigin, ALostWriteThatRepeatsGetsItsWrite) {
  std::string write;
  std::string invalidate;
  for (uint32_t frame = 1; frame <= 2; ++frame) {
    write = LINE_OF(buffer.write(8, frame));
    invalidate = LINE_OF(buffer.invalidate());
  }
  EXPECT_STREQ(finding().name, "lost-host-write");
  EXPECT_TRUE(contains(under("Written at"), write));
  EXPECT_TRUE(contains(under("Found at"), invalidate));
}

class WriteOriginAtOnce : public WriteOrigin {
 protected:
  WriteOriginAtOnce() : WriteOrigin("origins=1") {}
};

TEST_F(WriteOriginAtOnce, IsNotAWriteThatWasFlushed) {
  buffer.fill(1);
  buffer.flush();
  buffer.write(kAtom, 2);
  const std::string line = LINE_OF(buffer.write(2 * kAtom, 3));
  buffer.write(3 * kAtom, 4);
  buffer.flush(kAtom, kAtom);
  buffer.flush(3 * kAtom, kAtom);
  copy(buffer);
  EXPECT_TRUE(contains(under("Written at"), line));
}

TEST_F(WriteOriginAtOnce, IsTheCopyThatWroteThoseBytesAmongOthersInThePage) {
  const std::vector<char> source(1024, 'x');
  std::memcpy(buffer.at(0), source.data(), source.size());
  const std::string line = LINE_OF(std::memcpy(buffer.at(1024), source.data(), source.size()));
  std::memcpy(buffer.at(2048), source.data(), source.size());
  copy(buffer, 1024, 1024);
  EXPECT_TRUE(contains(under("Written at"), line));
}

TEST_F(WriteOriginAtOnce, IsALongLoopThatWasNotFollowedToItsEnd) {
  const std::string line = LINE_OF(buffer.fill(1));
  EXPECT_EQ(permissions_at(buffer.at(kSize - kAtom)), "rw-s");
  copy(buffer, kSize - kAtom, kAtom);
  EXPECT_TRUE(contains(under("Written at"), line));
}

TEST_F(WriteOriginAtOnce, IsAWriteThatFollowsALoopOverExactlyItsPage) {
  for (VkDeviceSize offset = 0; offset < kPage; offset += 4) {
    buffer.write(offset, 1);
  }
  const std::string line = LINE_OF(buffer.write(kAtom, 2));
  copy(buffer, kAtom, 4);
  EXPECT_TRUE(contains(under("Written at"), line));
}

TEST_F(WriteOriginAtOnce, IsASystemCall) {
  const FileDescriptor file = scratch_file();
  ssize_t size = write(file.get(), "texels", 6);
  const std::string line = LINE_OF(size = pread(file.get(), buffer.at(), size, 0));
  EXPECT_EQ(size, 6);
  copy(buffer);
  EXPECT_TRUE(contains(under("Written at"), line));
}

TEST_F(WriteOriginAtOnce, IsFoundAfterReadsOfThePage) {
  EXPECT_TRUE(all_are(buffer.words(), 0));
  const std::string line = LINE_OF(buffer.write(kPage, 1));
  copy(buffer);
  EXPECT_TRUE(contains(under("Written at"), line));
}

TEST_F(WriteOriginAtOnce, DoesNotHideAStaleReadOfAPageThatWasReadBefore) {
  EXPECT_TRUE(all_are(buffer.words(), 0));
  fill_on_device(device, buffer, 7);
  buffer.read(kPage);
  EXPECT_TRUE(found_only(device, "missing-invalidate"));
}

}  // namespace
}  // namespace vkstale::test
