/* Lets a test ask vkstale what it has found.
 *
 * There is nothing to link. Look the functions up by name:
 *
 *   PFN_vkstaleGetFindings get_findings =
 *       (PFN_vkstaleGetFindings)vkGetDeviceProcAddr(device, "vkstaleGetFindings");
 *
 * On any other driver that gives NULL. */
#ifndef VKSTALE_VKSTALE_H
#define VKSTALE_VKSTALE_H

#include <vulkan/vulkan_core.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum VkstaleFindingKind {
  VKSTALE_FINDING_MISSING_FLUSH = 0,
  VKSTALE_FINDING_MISSING_INVALIDATE = 1,
  VKSTALE_FINDING_LOST_HOST_WRITE = 2,
  VKSTALE_FINDING_INVALID_USAGE = 3,
  VKSTALE_FINDING_LOST_DEVICE_WRITE = 4,
  VKSTALE_FINDING_MISSING_HOST_BARRIER = 5,
  VKSTALE_FINDING_WRITE_IN_FLIGHT = 6,
  VKSTALE_FINDING_READ_IN_FLIGHT = 7,
  VKSTALE_FINDING_FREED_IN_USE = 8,
  VKSTALE_FINDING_OUT_OF_BOUNDS = 9,
  VKSTALE_FINDING_USE_AFTER_UNMAP = 10,
  VKSTALE_FINDING_USE_AFTER_FREE = 11,
  VKSTALE_FINDING_UNCACHED_READ = 12,
  VKSTALE_FINDING_MAX_ENUM = 0x7FFFFFFF
} VkstaleFindingKind;

#define VKSTALE_MAX_NAME_SIZE 128
#define VKSTALE_MAX_REPORT_SIZE 4096

/* Each string ends with a NUL, and is cut short if it must be. */
typedef struct VkstaleFinding {
  VkstaleFindingKind kind;
  VkBool32 isError;    /* or else a warning */
  uint64_t count;      /* of the repeats that were merged into this one */
  VkDeviceSize offset; /* of the first sighting, from the start of the memory object */
  VkDeviceSize size;
  char name[VKSTALE_MAX_NAME_SIZE];     /* "missing-flush", and so on */
  char vuid[VKSTALE_MAX_NAME_SIZE];     /* empty but for invalid usage */
  char report[VKSTALE_MAX_REPORT_SIZE]; /* as printed */
} VkstaleFinding;

/* Counts of the atoms that a range touches. An atom can be both dirty and stale. */
typedef struct VkstaleRangeState {
  VkDeviceSize atoms;
  VkDeviceSize dirtyAtoms; /* written by the host, and not flushed */
  VkDeviceSize staleAtoms; /* written by the device, and not invalidated */
} VkstaleRangeState;

/* The findings made on `device` so far, oldest first, by Vulkan's two-call idiom. Suppressed ones
 * are left out. Returns VK_SUCCESS or VK_INCOMPLETE. */
typedef VkResult(VKAPI_PTR* PFN_vkstaleGetFindings)(VkDevice device, uint32_t* pCount,
                                                    VkstaleFinding* pFindings);

/* The state of `size` mapped bytes at `pMapped`. It takes a pointer because layers may hide a
 * VkDeviceMemory behind a handle of their own. Coherent memory is never dirty or stale. Returns
 * VK_ERROR_MEMORY_MAP_FAILED unless the bytes lie inside one current mapping of `device`. */
typedef VkResult(VKAPI_PTR* PFN_vkstaleGetRangeState)(VkDevice device, const void* pMapped,
                                                      VkDeviceSize size, VkstaleRangeState* pState);

#ifdef __cplusplus
}
#endif

#endif /* VKSTALE_VKSTALE_H */
