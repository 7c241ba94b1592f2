// A read that races with a shader is found however the shader came by its output.
#include "tests/races/bound_output.hpp"

namespace vkstale::test {
namespace {

class ShaderOutput : public BoundOutput {
 protected:
  ShaderOutput() { make_pipeline(); }

  VkDescriptorSet copy_of(VkDescriptorSet set) {
    const VkCopyDescriptorSet copy{.sType = VK_STRUCTURE_TYPE_COPY_DESCRIPTOR_SET,
                                   .srcSet = set,
                                   .dstSet = allocate_set(),
                                   .descriptorCount = 2};
    vkUpdateDescriptorSets(device, 0, nullptr, 1, &copy);
    return copy.dstSet;
  }

  // Reads each word in each of four frames, while the shader is in flight.
  void read_at_length(const Memory& memory, VkDeviceSize offset, VkDeviceSize size) {
    Frame frame(device);
    bind(frame.commands, write_ranges(allocate_set()));
    dispatch(frame.commands).host_barrier();
    for (int round = 0; round < 4; ++round) {
      frame.submit();
      for (VkDeviceSize word = offset; word < offset + size; word += 4) {
        memory.read(word);
      }
      frame.finish();
    }
  }

  // The race is with the last of more reads than a spent budget would follow.
  testing::AssertionResult finds_race_at_end_of_long_read() {
    ranges[0] = {data, kPage + 256, 256};
    bind(commands, write_ranges(allocate_set()));
    dispatch(commands);
    while_in_flight([&] {
      for (VkDeviceSize offset = kPage; offset <= kPage + 256; offset += 4) {
        data.read(offset);
      }
    });
    return found_at("read-in-flight", kPage + 256, 4);
  }
};

TEST_P(ShaderOutput, MayBeARangeInTheMiddleOfABuffer) {
  bind(commands, write_ranges(allocate_set()));
  dispatch(commands);
  EXPECT_TRUE(finds_early_read());
}

TEST_P(ShaderOutput, MayBeABufferInTheMiddleOfItsMemory) {
  const Buffer part(device, data, 2 * kPage, 2 * kPage);
  ranges[0] = {part, kPage, VK_WHOLE_SIZE};
  bind(commands, write_ranges(allocate_set()));
  dispatch(commands);
  EXPECT_TRUE(finds_early_read(3 * kPage));
}

TEST_P(ShaderOutput, MayBeMovedByADynamicOffset) {
  make_pipeline(VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC);
  bind(commands, write_ranges(allocate_set()), {2 * kPage, 0});
  dispatch(commands);
  EXPECT_TRUE(finds_early_read(3 * kPage));
}

TEST_P(ShaderOutput, MayReplaceAnEarlierDescriptor) {
  VkDescriptorSet set = write_ranges(allocate_set());
  ranges[0].offset = 3 * kPage;
  bind(commands, write_ranges(set));
  dispatch(commands);
  EXPECT_TRUE(finds_early_read(3 * kPage));
}

TEST_P(ShaderOutput, MayBeCopiedFromAnotherSet) {
  bind(commands, copy_of(write_ranges(allocate_set())));
  dispatch(commands);
  EXPECT_TRUE(finds_early_read());
}

TEST_P(ShaderOutput, MayComeFromATemplate) {
  const std::array<VkDescriptorUpdateTemplateEntry, 2> entries{{
      {0, 0, 1, descriptor_type, 0},
      {1, 0, 1, descriptor_type, sizeof(VkDescriptorBufferInfo)},
  }};
  const VkDescriptorUpdateTemplateCreateInfo info{
      .sType = VK_STRUCTURE_TYPE_DESCRIPTOR_UPDATE_TEMPLATE_CREATE_INFO,
      .descriptorUpdateEntryCount = entries.size(),
      .pDescriptorUpdateEntries = entries.data(),
      .descriptorSetLayout = set_layout};
  const Handle<VkDescriptorUpdateTemplate> update =
      create(device, info, vkCreateDescriptorUpdateTemplate, vkDestroyDescriptorUpdateTemplate);
  VkDescriptorSet set = allocate_set();
  vkUpdateDescriptorSetWithTemplate(device, set, update, ranges.data());
  bind(commands, set);
  dispatch(commands);
  EXPECT_TRUE(finds_early_read());
}

TEST_P(ShaderOutput, MayBeBoundInASecondaryCommandBuffer) {
  Commands secondary(device, VK_COMMAND_BUFFER_LEVEL_SECONDARY);
  bind(secondary, write_ranges(allocate_set()));
  commands.execute(dispatch(secondary));
  EXPECT_TRUE(finds_early_read());
}

TEST_P(ShaderOutput, MayBeOneOfHundreds) {
  bind(commands, write_ranges(allocate_set()));
  dispatch(commands);
  ranges[0] = ranges[1];
  for (int set = 0; set < 200; ++set) {
    bind(commands, write_ranges(allocate_set()));
  }
  EXPECT_TRUE(finds_early_read());
}

TEST_P(ShaderOutput, MayBeThatOfAQueryCopyWhichHasNoDescriptor) {
  const Handle<VkQueryPool> pool = create_timestamp_pool(device);
  Commands secondary(device, VK_COMMAND_BUFFER_LEVEL_SECONDARY);
  vkCmdWriteTimestamp(secondary, VK_PIPELINE_STAGE_TRANSFER_BIT, pool, 0);
  vkCmdCopyQueryPoolResults(secondary, pool, 0, 1, data, kPage, 8,
                            VK_QUERY_RESULT_64_BIT | VK_QUERY_RESULT_WAIT_BIT);
  commands.execute(secondary);
  EXPECT_TRUE(finds_early_read());
}

TEST_P(ShaderOutput, IsStillWatchedAfterFourThousandReadsOfTheBoundRange) {
  ranges[0].range = VK_WHOLE_SIZE;
  read_at_length(data, 2 * kPage, 4000);
  EXPECT_TRUE(finds_race_at_end_of_long_read());
}

// In each of the rest, traps for all the reads would use up the budget.
TEST_P(ShaderOutput, IsStillWatchedAfterLongReadsOfAStorageBufferThatIsNotBound) {
  const MappedBuffer other = make_buffer();
  read_at_length(other, 0, kSize);
  EXPECT_TRUE(finds_race_at_end_of_long_read());
}

TEST_P(ShaderOutput, IsStillWatchedAfterLongReadsBesideTheBoundRange) {
  read_at_length(data, 2 * kPage, 2 * kPage);
  EXPECT_TRUE(finds_race_at_end_of_long_read());
}

TEST_P(ShaderOutput, IsStillWatchedAfterLongReadsOfTheOutputOfFinishedWork) {
  const MappedBuffer other = make_buffer();
  Adder(device, result, other).run();
  read_at_length(other, 0, kSize);
  EXPECT_TRUE(finds_race_at_end_of_long_read());
}

TEST_P(ShaderOutput, IsStillWatchedAfterLongReadsOnceWorkWithUnknownOutputsHasFinished) {
  const MappedBuffer other = make_buffer();
  Commands earlier(device);
  bind(earlier, copy_of(write_ranges(allocate_set())));
  dispatch(earlier).host_barrier().run();
  read_at_length(other, 0, kSize);
  EXPECT_TRUE(finds_race_at_end_of_long_read());
}

INSTANTIATE_TEST_SUITE_P(Maps, ShaderOutput, testing::Values(kCoherentMap), kByName);

}  // namespace
}  // namespace vkstale::test
