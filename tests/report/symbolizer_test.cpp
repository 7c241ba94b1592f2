#include "report/symbolizer.hpp"

#include <dlfcn.h>
#include <fcntl.h>
#include <gmock/gmock.h>
#include <netinet/in.h>
#include <sys/stat.h>

#include <fstream>
#include <functional>
#include <set>
#include <thread>

#include "base/engine_libraries.hpp"
#include "report/demangle.hpp"
#include "tests/report/scratch.hpp"

namespace vkstale::test {
namespace {

using testing::EndsWith;
using testing::HasSubstr;

Stack captured;
uint32_t captured_line = 0;

void capture(int line) {
  captured = Stack::here();
  captured_line = static_cast<uint32_t>(line);
}

// Frame 0 is capture(). The plug-in's frames follow.
std::vector<Frame> frames_through(const std::string& path) {
  void* library = dlopen(path.c_str(), RTLD_NOW);
  if (library == nullptr) {
    throw std::runtime_error(dlerror());
  }
  reinterpret_cast<void (*)(decltype(&capture))>(dlsym(library, "enter_plugin"))(capture);
  std::vector<Frame> frames = symbolize(captured);
  dlclose(library);
  return frames;
}

std::string plugin(const std::string& variant) {
  return PLUGIN_FOLDER "/libplugin_" + variant + ".so";
}

// Makes split.so, whose debug link names split.debug.
void split_debug_information(const Scratch& scratch) {
  std::filesystem::copy(plugin("debug"), scratch.path("split.so"));
  const std::string split = "cd '" + scratch.folder().string() +
                            "' && objcopy --only-keep-debug split.so split.debug"
                            " && objcopy --strip-all --add-gnu-debuglink=split.debug split.so";
  ASSERT_EQ(system(split.c_str()), 0);
}

// No test asks a server that the developer has configured.
[[maybe_unused]] const int kNoServers = unsetenv("DEBUGINFOD_URLS");

std::set<int> inheritable_descriptors() {
  std::set<int> open;
  for (int fd = 0; fd < 1024; ++fd) {
    if (fcntl(fd, F_GETFD) == 0) {
      open.insert(fd);
    }
  }
  return open;
}

// Before any test has made the symbolizer open a file.
const std::set<int> kInheritableAtStart = inheritable_descriptors();

TEST(Symbolizer, StartsAtTheCallerAndEndsAtMain) {
  const std::vector<Frame> frames = symbolize(Stack::here());
  EXPECT_THAT(frames.at(0).function, HasSubstr("StartsAtTheCallerAndEndsAtMain"));
  EXPECT_THAT(frames.at(0).module, EndsWith("/report_test"));
  EXPECT_EQ(frames.back().function, "main");
}

TEST(Symbolizer, LeavesOutTheStartOfAThread) {
  Stack stack;
  std::thread([&stack] { stack = Stack::here(); }).join();
  EXPECT_THAT(symbolize(stack).back().module, testing::Not(HasSubstr("libc.so")));
}

TEST(Symbolizer, NamesInlinedCallsInALibraryThatIsLoadedLater) {
  symbolize(Stack::here());
  const std::vector<Frame> frames = frames_through(plugin("debug"));
  EXPECT_EQ(frames.at(1).function, "plugin::inlined(void (*)(int))");
  EXPECT_TRUE(std::filesystem::equivalent(frames.at(1).file, SOURCE_FOLDER "/plugin.cpp"));
  EXPECT_EQ(frames.at(1).line, captured_line);
  EXPECT_EQ(frames.at(2).function, "plugin::hidden(void (*)(int))");
  EXPECT_EQ(frames.at(2).line, captured_line + 5);
  EXPECT_EQ(frames.at(3).function, "enter_plugin");
}

TEST(Symbolizer, FindsDebugInformationThatWasSplitOff) {
  const Scratch scratch;
  split_debug_information(scratch);
  const std::vector<Frame> frames = frames_through(scratch.path("split.so"));
  EXPECT_EQ(frames.at(1).line, captured_line);
  EXPECT_EQ(inheritable_descriptors(), kInheritableAtStart);
}

TEST(Symbolizer, GivesFunctionsAloneWithoutDebugInformation) {
  const std::vector<Frame> frames = frames_through(plugin("symbols"));
  EXPECT_EQ(frames.at(1).function, "plugin::hidden(void (*)(int))");
  EXPECT_EQ(frames.at(1).file, "");
  EXPECT_EQ(inheritable_descriptors(), kInheritableAtStart);
}

TEST(Symbolizer, GivesAnOffsetRatherThanAWrongNameInAStrippedLibrary) {
  const std::vector<Frame> frames = frames_through(plugin("stripped"));
  EXPECT_EQ(frames.at(1).function, "");
  EXPECT_EQ(frames.at(1).module, plugin("stripped"));
  EXPECT_LT(frames.at(1).module_offset, std::filesystem::file_size(plugin("stripped")));
  EXPECT_EQ(frames.at(2).function, "enter_plugin");
}

TEST(Symbolizer, DropsTheFramesOfALayerWhateverItsName) {
  EXPECT_THAT(frames_through(plugin("layer")).at(1).function, HasSubstr("frames_through"));
}

TEST(Symbolizer, DropsTheLoaderButNotALibraryWithALikeName) {
  const Scratch scratch;
  std::filesystem::copy(plugin("debug"), scratch.path("libvulkan.so.1"));
  std::filesystem::copy(plugin("debug"), scratch.path("libvulkan_renderer.so"));
  EXPECT_THAT(frames_through(scratch.path("libvulkan.so.1")).at(1).module, EndsWith("_test"));
  EXPECT_THAT(frames_through(scratch.path("libvulkan_renderer.so")).at(1).module,
              EndsWith("libvulkan_renderer.so"));
}

TEST(Symbolizer, NoticesALibraryThatWasRebuiltUnderItsName) {
  const Scratch scratch;
  std::filesystem::copy(plugin("stripped"), scratch.path("plugin.so"));
  EXPECT_EQ(frames_through(scratch.path("plugin.so")).at(1).line, 0U);
  std::filesystem::copy(plugin("debug"), scratch.path("new.so"));
  std::filesystem::rename(scratch.path("new.so"), scratch.path("plugin.so"));
  EXPECT_NE(frames_through(scratch.path("plugin.so")).at(1).line, 0U);
}

TEST(Symbolizer, FindsALibraryOfARelativePathAfterAChangeOfDirectory) {
  const Scratch scratch;
  std::filesystem::copy(plugin("debug"), scratch.path("plugin.so"));
  const std::filesystem::path start = std::filesystem::current_path();
  std::filesystem::current_path(scratch.folder());
  void* library = dlopen("./plugin.so", RTLD_NOW);
  std::filesystem::current_path(start);
  EXPECT_NE(frames_through(scratch.path("plugin.so")).at(1).line, 0U);
  dlclose(library);
}

TEST(Symbolizer, KeepsTheAddressOfCodeThatIsInNoModule) {
  const std::vector<Frame> frames = symbolize(Stack::of_caller(reinterpret_cast<void*>(0x1001)));
  ASSERT_EQ(frames.size(), 1U);
  EXPECT_EQ(frames[0].module, "");
  EXPECT_EQ(frames[0].module_offset, 0x1000U);
}

TEST(Symbolizer, IgnoresADebugFileOfAnotherBuild) {
  const Scratch scratch;
  split_debug_information(scratch);
  std::filesystem::copy(plugin("other"), scratch.path("split.debug"),
                        std::filesystem::copy_options::overwrite_existing);
  const std::vector<Frame> frames = frames_through(scratch.path("split.so"));
  EXPECT_EQ(frames.at(1).function, "");
  EXPECT_EQ(frames.at(1).line, 0U);
}

TEST(Symbolizer, FindsTheDebugFileOfALibraryThatIsLoadedThroughALink) {
  const Scratch scratch;
  split_debug_information(scratch);
  std::filesystem::create_directory(scratch.path("links"));
  std::filesystem::create_symlink(scratch.path("split.so"), scratch.path("links/plugin.so"));
  const std::vector<Frame> frames = frames_through(scratch.path("links/plugin.so"));
  EXPECT_EQ(frames.at(1).line, captured_line);
}

// As RenderDoc does.
TEST(Symbolizer, ShowsALibraryThatExportsWhatADriverDoesUntilItIsAnEngine) {
  void* library = dlopen(plugin("driver").c_str(), RTLD_NOW);
  EXPECT_EQ(frames_through(plugin("driver")).at(1).module, plugin("driver"));
  note_engine_library(dlsym(library, "vk_icdGetInstanceProcAddr"));
  EXPECT_THAT(frames_through(plugin("driver")).at(1).function, HasSubstr("frames_through"));
}

TEST(Demangle, KeepsTheDotsOfGo) {
  EXPECT_EQ(demangle("main.(*ring).push.func1"), "main.(*ring).push.func1");
  EXPECT_EQ(demangle("example.com/gpu.part.Draw"), "example.com/gpu.part.Draw");
  EXPECT_EQ(demangle("main.init.0"), "main.init.0");
  EXPECT_EQ(demangle("runtime.memhash.abi0"), "runtime.memhash");
}

TEST(Demangle, KnowsBothOfRustsSchemesAndDropsTheHash) {
  EXPECT_EQ(demangle("_ZN40_$LT$app..Ring$u20$as$u20$app..Reset$GT$5reset17h0123456789abcdefE"),
            "<app::Ring as app::Reset>::reset");
  EXPECT_EQ(demangle("_ZN3app6upload17h0123456789abcdefE.llvm.1234"), "app::upload");
  EXPECT_EQ(demangle("_RNvNtCs1234_3app3gpu6upload"), "app::gpu::upload");
}

TEST(Demangle, DropsVersionsAndTheMarksOfOptimizersCopies) {
  EXPECT_EQ(demangle("memcpy@@GLIBC_2.14"), "memcpy");
  EXPECT_EQ(demangle("upload.part.0.constprop.12.cold"), "upload");
  EXPECT_EQ(demangle("upload.cold"), "upload");
  EXPECT_EQ(demangle("_ZN3app6uploadEi._omp_fn.0"), "app::upload(int)");
}

TEST(Demangle, LeavesABrokenSymbolAsItIs) {
  for (const char* symbol : {"", "_R", "_RNvB_1a", "_ZN99", "_Run"}) {
    EXPECT_EQ(demangle(symbol), symbol);
  }
}

class PerfMap : public testing::Test {
 protected:
  ~PerfMap() override { std::filesystem::remove(path_); }

  static Frame frame_at(uintptr_t address) {
    return symbolize(Stack::of_caller(reinterpret_cast<void*>(address + 1))).at(0);
  }

  const std::string path_ = "/tmp/perf-" + std::to_string(getpid()) + ".map";
};

TEST_F(PerfMap, NamesCodeAsNodeAndTheJvmWriteIt) {
  std::ofstream(path_) << "1000 20 JS:*draw app.js:3:1\n0x0000002000 0x0010 void App.draw()\n";
  EXPECT_EQ(frame_at(0x101f).function, "JS:*draw app.js:3:1");
  EXPECT_EQ(frame_at(0x101f).module_offset, 0x1fU);
  EXPECT_EQ(frame_at(0x1020).function, "");
  EXPECT_EQ(frame_at(0x2000).function, "void App.draw()");
}

TEST_F(PerfMap, FollowsCodeThatWasReplaced) {
  std::ofstream(path_) << "1000 20 old\n";
  EXPECT_EQ(frame_at(0x1008).function, "old");
  std::ofstream(path_, std::ios::app) << "1004 8 new\n1000 20 half a li";
  EXPECT_EQ(frame_at(0x1008).function, "new");
}

TEST_F(PerfMap, SkipsWrongLinesAndCutsLongNames) {
  std::ofstream(path_) << "1000 20 " << std::string(100'000, 'x') << "\n\n1000\n1000 20\nxyz 20 a\n"
                       << "-1 20 b\n1000 fffffffffffffffff c\nffffffffffffffff 2000 d\n";
  EXPECT_EQ(frame_at(0x1000).function, std::string(500, 'x'));
}

TEST_F(PerfMap, OfAnEarlierProcessIsIgnored) {
  std::ofstream(path_) << "1000 20 stale\n";
  std::filesystem::last_write_time(path_,
                                   std::filesystem::last_write_time(path_) - std::chrono::hours(1));
  EXPECT_EQ(frame_at(0x1000).function, "");
}

TEST_F(PerfMap, ThatIsALinkOrAPipeIsIgnored) {
  const Scratch scratch;
  std::ofstream(scratch.path("other")) << "1000 20 secret\n";
  std::filesystem::create_symlink(scratch.path("other"), path_);
  EXPECT_EQ(frame_at(0x1000).function, "");
  std::filesystem::remove(path_);
  ASSERT_EQ(mkfifo(path_.c_str(), 0600), 0);
  EXPECT_EQ(frame_at(0x1000).function, "");
}

// Each test runs in a process of its own, which has not yet asked for anything.
class Debuginfod : public testing::Test {
 protected:
  Debuginfod() { GTEST_FLAG_SET(death_test_style, "threadsafe"); }

  // Prints the line that the stripped plug-in gets, and whether libdebuginfod was loaded.
  [[noreturn]] static void symbolize_with(const std::function<std::string(const Scratch&)>& urls) {
    {
      const Scratch scratch;
      split_debug_information(scratch);
      std::filesystem::remove(scratch.path("split.debug"));
      setenv("DEBUGINFOD_URLS", urls(scratch).c_str(), 1);
      setenv("DEBUGINFOD_CACHE_PATH", scratch.path("cache").c_str(), 1);
      setenv("no_proxy", "*", 1);
      const std::vector<Frame> frames = frames_through(scratch.path("split.so"));
      std::cerr << (frames.at(1).line == captured_line ? "has its line" : "has no line")
                << (dlopen("libdebuginfod.so.1", RTLD_NOW | RTLD_NOLOAD) ? ", loaded"
                                                                         : ", not loaded")
                << (inheritable_descriptors() == kInheritableAtStart ? "" : ", leaks") << '\n';
    }
    exit(0);  // A download that was given up may still be waiting.
  }
};

TEST_F(Debuginfod, IsNotLoadedUnlessItIsConfigured) {
  const auto none = [](const Scratch&) { return ""; };
  EXPECT_EXIT(symbolize_with(none), testing::ExitedWithCode(0), "has no line, not loaded\n");
}

TEST_F(Debuginfod, GivesTheLinesOfAStrippedLibrary) {
  const auto folder = [](const Scratch& scratch) {
    std::filesystem::create_directories(scratch.path("buildid/" PLUGIN_BUILD_ID));
    std::filesystem::copy(plugin("debug"), scratch.path("buildid/" PLUGIN_BUILD_ID "/debuginfo"));
    // The folder's own name has a space, which a list of URLs cannot hold.
    std::filesystem::current_path(scratch.folder());
    return "file:///proc/self/cwd";
  };
  EXPECT_EXIT(symbolize_with(folder), testing::ExitedWithCode(0), "has its line, loaded\n");
}

TEST_F(Debuginfod, IsGivenUpWhenTheServerNeverAnswers) {
  const auto silent_server = [](const Scratch&) {
    sockaddr_in address{.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    const int server = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (bind(server, reinterpret_cast<sockaddr*>(&address), size) != 0 || listen(server, 8) != 0 ||
        getsockname(server, reinterpret_cast<sockaddr*>(&address), &size) != 0) {
      throw std::runtime_error("cannot listen");
    }
    alarm(30);  // libdebuginfod would wait for 90 seconds, for each module.
    return "http://127.0.0.1:" + std::to_string(ntohs(address.sin_port));
  };
  EXPECT_EXIT(symbolize_with(silent_server), testing::ExitedWithCode(0),
              "stopped asking debuginfod.*has no line, loaded");
}

}  // namespace
}  // namespace vkstale::test
