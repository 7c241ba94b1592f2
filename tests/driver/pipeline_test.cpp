// Shaders and draws see the device's bytes, and nothing of the host view.
#include <algorithm>

#include "tests/support/fixture.hpp"
#include "tests/support/pipelines.hpp"

namespace vkstale::test {
namespace {

constexpr uint32_t kOrange = 0xff0080ff;

class ComputeShader : public testing::Test {
 protected:
  static inline const AddJob kAddTwo{.count = kPage / 4, .addend = 2};

  Device device;
  MappedBuffer input{device, kPage};
  MappedBuffer output{device, kPage};
  Adder adder{device, input, output};
};

TEST_F(ComputeShader, IsRightWithAFlushAndAnInvalidate) {
  input.fill(40);
  input.flush();
  adder.run(kAddTwo);
  output.invalidate();
  EXPECT_TRUE(all_are(output.words(), 42));
}

TEST_F(ComputeShader, ReadsTheOldBytesWithoutAFlush) {
  input.fill(40);
  adder.run(kAddTwo);
  output.invalidate();
  EXPECT_TRUE(all_are(output.words(), 2));
}

TEST_F(ComputeShader, ShowsTheHostNoResultWithoutAnInvalidate) {
  input.fill(40);
  input.flush();
  adder.run(kAddTwo);
  const Words result = output.words();
  EXPECT_EQ(std::count(result.begin(), result.end(), 42), 0);
}

TEST(Shader, ReadsThroughADeviceAddressOnlyWhatWasFlushed) {
  const Device device;
  const MappedBuffer input(device, kPage, MemoryKind::kNonCoherent,
                           VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT);
  const MappedBuffer output(device, kPage, MemoryKind::kCoherent);
  const Adder adder(device, input, output, ShaderRead::kDeviceAddress);
  input.write(0, 10);
  adder.run();
  EXPECT_EQ(output.read(0), 1U);
  input.flush();
  adder.run();
  EXPECT_EQ(output.read(0), 11U);
}

class DrawingShader : public testing::Test {
 protected:
  Words draw_and_read_back(bool invalidate) {
    Commands commands(device);
    canvas.draw(commands, vertices).copy(target, pixels).host_barrier().run();
    if (invalidate) {
      pixels.invalidate();
    }
    return pixels.words();
  }

  Device device;
  Image target{device, Canvas::kShape};
  Canvas canvas{device, target};
  MappedBuffer vertices{device, kPage};
  MappedBuffer pixels{device, sizeof(uint32_t) * target.side() * target.side()};
};

TEST_F(DrawingShader, IsRightWithAFlushAndAnInvalidate) {
  Canvas::write_triangle(vertices, kOrange);
  vertices.flush();
  EXPECT_TRUE(all_are(draw_and_read_back(true), kOrange));
}

TEST_F(DrawingShader, DrawsNothingWithoutAFlush) {
  Canvas::write_triangle(vertices, kOrange);
  EXPECT_TRUE(all_are(draw_and_read_back(true), 0));
}

TEST_F(DrawingShader, ShowsTheHostNoPixelWithoutAnInvalidate) {
  Canvas::write_triangle(vertices, kOrange);
  vertices.flush();
  const Words result = draw_and_read_back(false);
  EXPECT_EQ(std::count(result.begin(), result.end(), kOrange), 0);
}

}  // namespace
}  // namespace vkstale::test
