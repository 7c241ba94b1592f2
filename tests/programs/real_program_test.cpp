// Programs that we did not write.
#include <fcntl.h>

#include <array>
#include <chrono>
#include <optional>
#include <thread>

#include "tests/programs/programs.hpp"

namespace vkstale::test {
namespace {

// An X server of our own, whose screen is a file.
class Screen {
 public:
  Screen() {
    std::array<int, 2> ends{};
    if (pipe2(ends.data(), O_CLOEXEC) != 0) {
      throw std::runtime_error("cannot make a pipe");
    }
    const FileDescriptor from_server(ends[0]);
    server_.emplace(
        Command{"Xvfb", "-displayfd", std::to_string(Process::kPassedDescriptor), "-nolisten",
                "tcp", "-noreset", "-screen", "0", "640x640x24", "-fbdir", directory_.path()},
        FileDescriptor(ends[1]).get());
    // It writes its number, and a newline, once it is ready.
    for (char digit = 0; read(from_server.get(), &digit, 1) == 1 && digit != '\n';) {
      number_ += digit;
    }
    if (number_.empty()) {
      throw std::runtime_error("Xvfb did not start: " + server_->wait().err);
    }
  }

  Command display() const { return {"env", "DISPLAY=:" + number_}; }

  // Those of the logo on the cube's faces. The background is grey.
  size_t teal_pixels() const {
    const std::string file = read_file(directory_.path() / "Xvfb_screen0");
    const std::vector<uint8_t> bgrx(file.end() - kBytes, file.end());
    size_t count = 0;
    for (size_t at = 0; at < bgrx.size(); at += 4) {
      const int red = bgrx[at + 2];
      count += bgrx[at] > red + 20 && bgrx[at + 1] > red + 20 ? 1 : 0;
    }
    return count;
  }

 private:
  static constexpr ptrdiff_t kBytes = 640 * 640 * 4;

  TemporaryDirectory directory_;
  std::optional<Process> server_;
  std::string number_;
};

TEST(Vulkaninfo, ListsTheDeviceAndItsMemory) {
  const Screen screen;
  const Outcome info =
      run_program(on_driver(kVkstaleManifest) + screen.display() + Command{"vulkaninfo"});
  ASSERT_EQ(info.status, 0) << info.err;
  EXPECT_TRUE(contains(info.out, "= vkstale"));
  EXPECT_TRUE(contains(info.out, "memoryTypes: count = 4"));
  EXPECT_TRUE(contains(info.out, "VK_EXT_map_memory_placed"));
}

TEST(Vulkaninfo, RunsOnTheBuiltInEngine) {
  const Outcome info = run_program(on_driver(kVkstaleManifest) +
                                   Command{"VKSTALE_OPTIONS=engine=builtin", "vulkaninfo"});
  ASSERT_EQ(info.status, 0) << info.err;
  EXPECT_TRUE(contains(info.out, "= vkstale"));
}

void expect_cube_on_screen(const Command& launcher) {
  constexpr size_t kEnough = 5000;
  const Screen screen;
  ASSERT_EQ(screen.teal_pixels(), 0U);
  const Process cube(launcher + screen.display() + Command{"vkcube"});
  for (int look = 0; look < 600 && screen.teal_pixels() < kEnough; ++look) {
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
  }
  EXPECT_GE(screen.teal_pixels(), kEnough);
}

TEST(Vkcube, DrawsItsTexturedCube) {
  expect_cube_on_screen(on_driver(kVkstaleManifest));
}

TEST(Vkcube, DrawsItsTexturedCubeWhenItsPresentsAreHeld) {
  expect_cube_on_screen(on_driver(kVkstaleManifest) + Command{"VKSTALE_OPTIONS=watch=1"});
}

TEST(Vkcube, RunsCleanUnderTheChecker) {
  const Screen screen;
  for (const Command& how : {Command{}, Command{"--use_staging"}}) {
    const Outcome cube =
        run_program(under_the_checker() + screen.display() + Command{"vkcube", "--c", "30"} + how);
    EXPECT_EQ(cube.status, 0) << cube.err;
    EXPECT_FALSE(contains(cube.err, "SUMMARY: vkstale"));
  }
}

class VkcubePresentMode : public testing::TestWithParam<VkPresentModeKHR> {};

// There are more frames than images, so acquires must bring about the presents that are held.
TEST_P(VkcubePresentMode, EndsWithEveryFrameCheckedAndNoFinding) {
  const Screen screen;
  const Outcome cube =
      run_program(under_the_checker() + screen.display() +
                  Command{"vkcube", "--c", "30", "--present_mode", std::to_string(GetParam())});
  EXPECT_EQ(cube.status, 0) << cube.err;
  EXPECT_TRUE(contains(cube.err, " 31 submissions"));  // One sets up the texture.
  EXPECT_TRUE(contains(cube.err, "vkstale: no findings"));
  EXPECT_FALSE(contains(cube.err, "vkstale: not checked"));
}

INSTANTIATE_TEST_SUITE_P(Each, VkcubePresentMode,
                         testing::Values(VK_PRESENT_MODE_IMMEDIATE_KHR, VK_PRESENT_MODE_MAILBOX_KHR,
                                         VK_PRESENT_MODE_FIFO_KHR,
                                         VK_PRESENT_MODE_FIFO_RELAXED_KHR));

// What libavutil/hwcontext_vulkan.c does with a downloaded frame, unless it imports host pointers.
struct Release {
  std::string_view version;
  const char* finding;
  int status;
};

constexpr Release kReleases[] = {
    // vulkan_transfer_data() tells map_buffers() not to invalidate.
    {"5.1", "ERROR: vkstale: missing-invalidate", kErrorStatus},
    // copy_buffer_data() invalidates, but then copies the frame into the buffer and not out of it.
    // That spoils the sum, yet breaks no rule of the cache. What we can name is a missing barrier.
    {"7.1", "WARNING: vkstale: missing-host-barrier", 0},
};

class Ffmpeg : public testing::Test {
 protected:
  static Command sum_after(const std::string& filters, const Command& device = {}) {
    return Command{"ffmpeg", "-v", "error"} + device +
           Command{"-f", "lavfi", "-i", "testsrc=s=320x240:d=0.4", "-vf", filters,
                   "-f", "md5",   "-"};
  }

  static std::string sum_from(const Command& command) {
    const Outcome outcome = run_program(command);
    EXPECT_EQ(outcome.status, 0) << outcome.err;
    EXPECT_TRUE(contains(outcome.out, "MD5="));
    return outcome.out;
  }

  static Release installed_release() {
    const std::string banner = run_program({"ffmpeg", "-version"}).out;
    for (const Release& release : kReleases) {
      if (banner.starts_with("ffmpeg version " + std::string(release.version))) {
        return release;
      }
    }
    throw std::runtime_error("read this FFmpeg's source, and add it to kReleases: " +
                             banner.substr(0, banner.find('\n')));
  }

  std::string right_sum = sum_from(sum_after("format=rgba"));
  Command round_trip =
      sum_after("format=rgba,hwupload,hwdownload,format=rgba", {"-init_hw_device", "vulkan"});
};

TEST_F(Ffmpeg, IsRightOnBareLavapipe) {
  EXPECT_EQ(sum_from(on_driver(kLavapipeManifest) + round_trip), right_sum);
}

TEST_F(Ffmpeg, IsRightWhereItCanImportHostPointers) {
  EXPECT_EQ(
      sum_from(on_driver(kVkstaleManifest) + Command{"VKSTALE_OPTIONS=host_import=1"} + round_trip),
      right_sum);
}

TEST_F(Ffmpeg, IsWrongOnNonCoherentMemory) {
  EXPECT_NE(sum_from(on_driver(kVkstaleManifest) + round_trip), right_sum)
      << "in " << installed_release().version;
}

TEST_F(Ffmpeg, GetsTheFindingAndTheStatusThatItsReleaseDeserves) {
  const Outcome run = run_program(under_the_checker() + round_trip);
  EXPECT_EQ(run.status, installed_release().status);
  EXPECT_TRUE(contains(run.err, installed_release().finding));
  EXPECT_TRUE(contains(run.err, "libavutil"));
}

}  // namespace
}  // namespace vkstale::test
