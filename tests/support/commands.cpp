#include "tests/support/commands.hpp"

namespace vkstale::test {
namespace {

constexpr VkAccessFlags kAnyAccess = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT;

VkBufferImageCopy whole(const Image& image) {
  return {.imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
          .imageExtent = {image.side(), image.side(), 1}};
}

}  // namespace

Fence::Fence(const Device& device)
    : device_(device),
      fence_(create(device, VkFenceCreateInfo{VK_STRUCTURE_TYPE_FENCE_CREATE_INFO}, vkCreateFence,
                    vkDestroyFence)) {}

void Fence::wait() const {
  VK_CHECK(vkWaitForFences(device_, 1, fence_.address(), VK_TRUE, kPatienceNs));
}

void Fence::reset() const {
  VK_CHECK(vkResetFences(device_, 1, fence_.address()));
}

Timeline::Timeline(const Device& device) : device_(device) {
  const VkSemaphoreTypeCreateInfo type{.sType = VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO,
                                       .semaphoreType = VK_SEMAPHORE_TYPE_TIMELINE};
  const VkSemaphoreCreateInfo info{VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, &type};
  semaphore_ = create(device, info, vkCreateSemaphore, vkDestroySemaphore);
}

void Timeline::signal(uint64_t value) const {
  const VkSemaphoreSignalInfo info{
      .sType = VK_STRUCTURE_TYPE_SEMAPHORE_SIGNAL_INFO, .semaphore = semaphore_, .value = value};
  VK_CHECK(vkSignalSemaphore(device_, &info));
}

void Timeline::wait(uint64_t value) const {
  const VkSemaphoreWaitInfo info{.sType = VK_STRUCTURE_TYPE_SEMAPHORE_WAIT_INFO,
                                 .semaphoreCount = 1,
                                 .pSemaphores = semaphore_.address(),
                                 .pValues = &value};
  VK_CHECK(vkWaitSemaphores(device_, &info, kPatienceNs));
}

uint64_t Timeline::value() const {
  uint64_t value = 0;
  VK_CHECK(vkGetSemaphoreCounterValue(device_, semaphore_, &value));
  return value;
}

Handle<VkSemaphore> create_binary_semaphore(const Device& device) {
  const VkSemaphoreCreateInfo info{VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO};
  return create(device, info, vkCreateSemaphore, vkDestroySemaphore);
}

Handle<VkEvent> create_event(const Device& device) {
  const VkEventCreateInfo info{VK_STRUCTURE_TYPE_EVENT_CREATE_INFO};
  return create(device, info, vkCreateEvent, vkDestroyEvent);
}

Handle<VkQueryPool> create_timestamp_pool(const Device& device, uint32_t count) {
  const VkQueryPoolCreateInfo info{.sType = VK_STRUCTURE_TYPE_QUERY_POOL_CREATE_INFO,
                                   .queryType = VK_QUERY_TYPE_TIMESTAMP,
                                   .queryCount = count};
  Handle<VkQueryPool> pool = create(device, info, vkCreateQueryPool, vkDestroyQueryPool);
  vkResetQueryPool(device, pool, 0, count);
  return pool;
}

Commands::Commands(const Device& device, VkCommandBufferLevel level)
    : device_(&device), fence_(device) {
  const VkCommandPoolCreateInfo pool{.sType = VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO,
                                     .flags = VK_COMMAND_POOL_CREATE_RESET_COMMAND_BUFFER_BIT};
  pool_ = create(device, pool, vkCreateCommandPool, vkDestroyCommandPool);
  const VkCommandBufferAllocateInfo one{.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO,
                                        .commandPool = pool_,
                                        .level = level,
                                        .commandBufferCount = 1};
  VK_CHECK(vkAllocateCommandBuffers(device, &one, &commands_));
  const VkCommandBufferInheritanceInfo nothing{VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_INFO};
  const VkCommandBufferBeginInfo begin{.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO,
                                       .pInheritanceInfo = &nothing};
  VK_CHECK(vkBeginCommandBuffer(commands_, &begin));
}

Commands& Commands::fill(VkBuffer buffer, uint32_t value, VkDeviceSize offset, VkDeviceSize size) {
  vkCmdFillBuffer(commands_, buffer, offset, size, value);
  return *this;
}

Commands& Commands::copy(VkBuffer from, VkBuffer to, VkDeviceSize size, VkDeviceSize from_offset,
                         VkDeviceSize to_offset) {
  const VkBufferCopy region{from_offset, to_offset, size};
  vkCmdCopyBuffer(commands_, from, to, 1, &region);
  return *this;
}

Commands& Commands::copy(VkBuffer from, const Image& to) {
  const VkBufferImageCopy region = whole(to);
  vkCmdCopyBufferToImage(commands_, from, to, VK_IMAGE_LAYOUT_GENERAL, 1, &region);
  return *this;
}

Commands& Commands::copy(const Image& from, VkBuffer to) {
  const VkBufferImageCopy region = whole(from);
  vkCmdCopyImageToBuffer(commands_, from, VK_IMAGE_LAYOUT_GENERAL, to, 1, &region);
  return *this;
}

Commands& Commands::execute(Commands& secondary) {
  VkCommandBuffer recorded = secondary.end();
  vkCmdExecuteCommands(commands_, 1, &recorded);
  return *this;
}

Commands& Commands::make_general(VkImage image) {
  const VkImageMemoryBarrier transition{
      .sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
      .dstAccessMask = kAnyAccess,
      .oldLayout = VK_IMAGE_LAYOUT_UNDEFINED,
      .newLayout = VK_IMAGE_LAYOUT_GENERAL,
      .srcQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED,
      .dstQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED,
      .image = image,
      .subresourceRange = Image::kWhole,
  };
  vkCmdPipelineBarrier(commands_, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                       VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 0, nullptr, 0, nullptr, 1,
                       &transition);
  return *this;
}

Commands& Commands::barrier() {
  return barrier_to(VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, kAnyAccess);
}

Commands& Commands::host_barrier() {
  return barrier_to(VK_PIPELINE_STAGE_HOST_BIT, VK_ACCESS_HOST_READ_BIT | VK_ACCESS_HOST_WRITE_BIT);
}

Commands& Commands::barrier_to(VkPipelineStageFlags stage, VkAccessFlags access) {
  const VkMemoryBarrier barrier{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr,
                                VK_ACCESS_MEMORY_WRITE_BIT, access};
  vkCmdPipelineBarrier(commands_, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, stage, 0, 1, &barrier, 0,
                       nullptr, 0, nullptr);
  return *this;
}

Commands& Commands::wait_for_host(VkEvent event) {
  const VkMemoryBarrier barrier{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_HOST_WRITE_BIT,
                                kAnyAccess};
  vkCmdWaitEvents(commands_, 1, &event, VK_PIPELINE_STAGE_HOST_BIT,
                  VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 1, &barrier, 0, nullptr, 0, nullptr);
  return *this;
}

VkCommandBuffer Commands::end() {
  if (std::exchange(recording_, false)) {
    VK_CHECK(vkEndCommandBuffer(commands_));
  }
  return commands_;
}

void Commands::submit(const Submission& submission) {
  end();
  const uint32_t waits = submission.wait != VK_NULL_HANDLE ? 1 : 0;
  const uint32_t signals = submission.signal != VK_NULL_HANDLE ? 1 : 0;
  const VkTimelineSemaphoreSubmitInfo values{
      .sType = VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO,
      .waitSemaphoreValueCount = waits,
      .pWaitSemaphoreValues = &submission.wait_value,
      .signalSemaphoreValueCount = signals,
      .pSignalSemaphoreValues = &submission.signal_value,
  };
  const VkPipelineStageFlags stage = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
  const VkSubmitInfo info{
      .sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
      .pNext = &values,
      .waitSemaphoreCount = waits,
      .pWaitSemaphores = &submission.wait,
      .pWaitDstStageMask = &stage,
      .commandBufferCount = 1,
      .pCommandBuffers = &commands_,
      .signalSemaphoreCount = signals,
      .pSignalSemaphores = &submission.signal,
  };
  VK_CHECK(vkQueueSubmit(device_->queue(submission.queue), 1, &info, submission.fence));
}

void Commands::run() {
  submit({.fence = fence_});
  fence_.wait();
  fence_.reset();
}

void fill_on_device(const Device& device, VkBuffer buffer, uint32_t value, VkDeviceSize offset,
                    VkDeviceSize size) {
  Commands(device).barrier().fill(buffer, value, offset, size).host_barrier().run();
}

Words seen_by_device(const Device& device, VkBuffer buffer, VkDeviceSize offset,
                     VkDeviceSize size) {
  const MappedBuffer window(device, size, MemoryKind::kCoherent, kTransferUsage);
  Commands(device).barrier().copy(buffer, window, size, offset).host_barrier().run();
  return window.words(0, size);
}

uint32_t seen_by_device(const Device& device, VkBuffer buffer, VkDeviceSize offset) {
  return seen_by_device(device, buffer, offset, sizeof(uint32_t)).front();
}

}  // namespace vkstale::test
