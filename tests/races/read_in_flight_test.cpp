// The host reads what the device writes, before it has waited or with no barrier.
#include <cstring>
#include <set>
#include <thread>

#include "tests/races/scene.hpp"

namespace vkstale::test {
namespace {

using ReadInFlight = RaceScene;

TEST_P(ReadInFlight, IsFoundInAScalarWhichGetsTheOldValue) {
  commands.fill(data, 7, kPage, kAtom);
  while_in_flight([&] { EXPECT_EQ(fetch(data, kPage + 8), 0U); });
  EXPECT_TRUE(found_at("read-in-flight", kPage + 8, 4));
}

TEST_P(ReadInFlight, IsFoundInAMemcpy) {
  commands.copy(result, data, kPage, 0, kPage);
  while_in_flight([&] { data.words(); });
  EXPECT_TRUE(found_only(device, "read-in-flight"));
}

TEST_P(ReadInFlight, IsFoundAtOnceInALoadThatIsTooWideForAFlag) {
  using Vector [[gnu::vector_size(16)]] = uint32_t;
  commands.fill(data, 7);
  while_in_flight([&] {
    [[maybe_unused]] const Vector words = *reinterpret_cast<const volatile Vector*>(data.at());
    EXPECT_TRUE(found_at("read-in-flight", 0, 16));
  });
}

TEST_P(ReadInFlight, IsFoundInTheLastTexelOfAnImageThatIsClearedForADraw) {
  Image image(device, {.tiling = VK_IMAGE_TILING_LINEAR}, GetParam().memory);
  image.memory().map();
  const VkDeviceSize last = image.offset_of(image.side() - 1, image.side() - 1);
  const VkClearColorValue white{.float32 = {1, 1, 1, 1}};
  vkCmdClearColorImage(commands, image, VK_IMAGE_LAYOUT_GENERAL, &white, 1, &Image::kWhole);
  while_in_flight([&] { image.memory().read(last); });
  EXPECT_TRUE(found_at("read-in-flight", last, 4));
}

TEST_P(ReadInFlight, IsFoundInASystemCallWhichStillSucceeds) {
  const FileDescriptor file = scratch_file();
  commands.fill(data, 7, kPage, kAtom);
  while_in_flight([&] { EXPECT_EQ(write(file.get(), data.at(), kSize), ssize_t{kSize}); });
  EXPECT_TRUE(found_at("read-in-flight", kPage, kAtom));
}

TEST_P(ReadInFlight, IsFoundInTheDownloadOfAnImage) {
  const Image image(device);
  commands.copy(image, data);
  while_in_flight([&] { data.words(0, kPage); });
  EXPECT_TRUE(found_only(device, "read-in-flight"));
}

TEST_P(ReadInFlight, IsFoundThroughAMappingMadeAfterTheSubmit) {
  data.unmap();
  commands.fill(data, 7);
  while_in_flight([&] {
    data.map();
    data.words();
  });
  EXPECT_TRUE(found_only(device, "read-in-flight"));
}

TEST_P(ReadInFlight, IsFoundAfterAPollThatSaidNotReady) {
  commands.fill(data, 7);
  bool is_ready = false;
  while_in_flight([&] {
    is_ready = vkGetFenceStatus(device, fence) == VK_SUCCESS;
    fetch(data, 0);
  });
  EXPECT_TRUE(is_ready ? found_nothing(device) : found_only(device, "read-in-flight"));
}

TEST_P(ReadInFlight, IsFoundInTheOutputOfAShader) {
  const Adder adder(device, result, data);
  adder.dispatch(commands, {.count = 64});
  while_in_flight([&] { EXPECT_EQ(fetch(data, 8), 0U); });
  EXPECT_TRUE(found_at("read-in-flight", 8, 4));
}

TEST_P(ReadInFlight, IsFoundInAMemcpyOfTheOutputOfAShader) {
  const Adder adder(device, result, data);
  adder.dispatch(commands, {.count = 1024});
  while_in_flight([&] { data.words(0, kPage); });
  EXPECT_TRUE(found_only(device, "read-in-flight"));
}

TEST_P(ReadInFlight, IsFoundInALongReadOfWhichAShaderWritesLittle) {
  const Adder adder(device, result, data);
  adder.dispatch(commands, {.destination_offset = 1000});
  while_in_flight([&] {
    for (VkDeviceSize offset = 0; offset < 2000; offset += 4) {
      data.read(offset);
    }
  });
  EXPECT_TRUE(found_at("read-in-flight", 1000, 4));
}

TEST_P(ReadInFlight, IsFoundAtTheEndOfAReadThatOutlastsTheTimer) {
  commands.fill(data, 7, 400, 4);
  while_in_flight([&] {
    for (VkDeviceSize offset = 0; offset <= 400; offset += 4) {
      std::this_thread::sleep_for(std::chrono::milliseconds(3));
      data.read(offset);
    }
  });
  EXPECT_TRUE(found_at("read-in-flight", 400, 4));
}

TEST_P(ReadInFlight, IsFoundInAPageThatHoldsTheInputOfALaterShader) {
  const Adder adder(device, data, data);
  Frame next(device);
  adder.dispatch(commands, {.destination_offset = 1024});
  adder.dispatch(next.commands, {.source_offset = 256, .destination_offset = 2048}).host_barrier();
  while_in_flight([&] {
    publish(data, 256, 7);
    next.submit();
    fetch(data, 1024);
  });
  next.finish();
  EXPECT_TRUE(found_at("read-in-flight", 1024, 4));
}

TEST_P(ReadInFlight, IsFoundInAShadersOutputAfterWritesBesideIt) {
  const Adder adder(device, result, data);
  adder.dispatch(commands, {.destination_offset = 1024});
  while_in_flight([&] {
    publish(data, 0, 7);
    publish(data, 2048, 7);
    fetch(data, 1024);
  });
  EXPECT_TRUE(found_at("read-in-flight", 1024, 4));
}

TEST_P(ReadInFlight, IsFoundAfterTheWordsBeforeItWereReadTwice) {
  commands.fill(data, 7, kAtom, 4);
  while_in_flight([&] {
    for (const VkDeviceSize end : {kAtom, kAtom + 4}) {
      for (VkDeviceSize offset = 0; offset < end; offset += 4) {
        data.read(offset);
      }
    }
  });
  EXPECT_TRUE(found_at("read-in-flight", kAtom, 4));
}

TEST_P(ReadInFlight, IsFoundAfterAWordBesideItWasReadTwiceInARow) {
  commands.fill(data, 7, kAtom, 4);
  while_in_flight([&] {
    for (const VkDeviceSize offset : {VkDeviceSize{0}, VkDeviceSize{0}, kAtom}) {
      data.read(offset);
    }
  });
  EXPECT_TRUE(found_at("read-in-flight", kAtom, 4));
}

INSTANTIATE_TEST_SUITE_P(Maps, ReadInFlight, testing::ValuesIn(kAllMaps), kByName);

class ReadAfterAMemcpy : public RaceScene {
 protected:
  using RaceScene::RaceScene;

  // The memcpy goes to other bytes of the page that holds a shader's output.
  testing::AssertionResult finds_early_read() {
    const Adder adder(device, result, data);
    const std::vector<std::byte> input(300, std::byte{7});
    adder.dispatch(commands, {.destination_offset = 1024});
    while_in_flight([&] {
      std::memcpy(data.at(), input.data(), input.size());
      flush(data, 0, 512);
      fetch(data, 1024);
    });
    return found_at("read-in-flight", 1024, 4);
  }
};

TEST_P(ReadAfterAMemcpy, IsFoundInAShadersOutput) {
  EXPECT_TRUE(finds_early_read());
}

class ReadAfterATracedMemcpy : public ReadAfterAMemcpy {
 protected:
  ReadAfterATracedMemcpy() : ReadAfterAMemcpy({.options = "origins=1", .layers = false}) {}
};

TEST_P(ReadAfterATracedMemcpy, IsFoundInAShadersOutput) {
  EXPECT_TRUE(finds_early_read());
}

INSTANTIATE_TEST_SUITE_P(Maps, ReadAfterAMemcpy, testing::ValuesIn(kAllMaps), kByName);
INSTANTIATE_TEST_SUITE_P(Maps, ReadAfterATracedMemcpy, testing::ValuesIn(kAllMaps), kByName);

// Earlier work has written the first word, and the host has not invalidated it.
class ReadOfAStalePage : public RaceScene {
 protected:
  ReadOfAStalePage() { Commands(device).fill(data, 7, 0, 4).host_barrier().run(); }

  std::multiset<std::string> found() const {
    std::multiset<std::string> names;
    for (const VkstaleFinding& finding : device.findings()) {
      names.insert(finding.name);
    }
    return names;
  }

  const std::multiset<std::string> both{"missing-invalidate", "read-in-flight"};
};

TEST_P(ReadOfAStalePage, IsARaceTooIfHeldWorkWritesTheStaleWord) {
  commands.fill(data, 8, 0, 4);
  while_in_flight([&] { data.read(0); });
  EXPECT_EQ(found(), both);
}

TEST_P(ReadOfAStalePage, DoesNotHideALaterRaceInThatPage) {
  commands.fill(data, 8, kAtom, 4);
  while_in_flight([&] {
    data.read(0);
    data.read(kAtom);
  });
  EXPECT_EQ(found(), both);
}

INSTANTIATE_TEST_SUITE_P(Maps, ReadOfAStalePage, testing::Values(kNonCoherentMap), kByName);

using MissingHostBarrier = RaceScene;

TEST_P(MissingHostBarrier, IsAWarningAtTheReadOfWhatATransferWrote) {
  commands.fill(data, 7, kPage, kAtom).barrier().run();
  EXPECT_TRUE(found_nothing(device));
  EXPECT_EQ(data.read(kPage + 8), 7U);
  ASSERT_TRUE(found_at("missing-host-barrier", kPage + 8, 4));
  EXPECT_FALSE(device.findings().front().isError);
}

TEST_P(MissingHostBarrier, IsFoundAtTheReadOfWhatAShaderWrote) {
  const Adder adder(device, result, data);
  adder.dispatch(commands, {.count = 64}).run();
  EXPECT_EQ(data.read(8), 1U);
  EXPECT_TRUE(found_only(device, "missing-host-barrier"));
}

TEST_P(MissingHostBarrier, IsNotFoundIfALaterSubmissionBringsTheBarrier) {
  commands.fill(data, 7).run();
  Commands(device).host_barrier().run();
  EXPECT_EQ(data.read(8), 7U);
  EXPECT_TRUE(found_nothing(device));
}

TEST_P(MissingHostBarrier, IsNotFoundBesideTheBytesOrInThoseThatTheHostHasWrittenSince) {
  commands.fill(data, 7, kAtom, kAtom).run();
  EXPECT_EQ(data.read(kAtom - 4), 0U);
  EXPECT_EQ(data.read(2 * kAtom), 0U);
  data.write(kAtom, 8);
  EXPECT_EQ(data.read(kAtom), 8U);
  EXPECT_TRUE(found_nothing(device));
}

INSTANTIATE_TEST_SUITE_P(Maps, MissingHostBarrier, testing::ValuesIn(kCoherentMaps), kByName);

}  // namespace
}  // namespace vkstale::test
