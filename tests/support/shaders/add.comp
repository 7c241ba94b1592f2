// destination[i] = source[i] + addend. A macro picks the way in which the source is read.
#version 450
#if defined(READ_ADDRESS)
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require
#elif defined(READ_IMAGE)
#extension GL_EXT_samplerless_texture_functions : require
#endif

layout(local_size_x = 64) in;

layout(push_constant) uniform Job {
  uvec2 address;
  uint count;
  uint addend;
  uint first_source;
  uint first_destination;
} job;

layout(binding = 0) buffer Destination { uint words[]; } destination;

#if defined(READ_STORAGE)
layout(binding = 1) buffer Source { uint words[]; } source;
uint load(uint at) { return source.words[at]; }
#elif defined(READ_UNIFORM)
layout(binding = 1) uniform Source { uvec4 quads[256]; } source;
uint load(uint at) { return source.quads[at / 4][at % 4]; }
#elif defined(READ_TEXEL)
layout(binding = 1) uniform utextureBuffer source;
uint load(uint at) { return texelFetch(source, int(at)).x; }
#elif defined(READ_ADDRESS)
layout(buffer_reference) buffer Source { uint words[]; };
uint load(uint at) { return Source(job.address).words[at]; }
#elif defined(READ_IMAGE)
layout(binding = 1) uniform texture2D source;
uint load(uint at) {
  uint side = textureSize(source, 0).x;
  return packUnorm4x8(texelFetch(source, ivec2(at % side, at / side), 0));
}
#endif

void main() {
  uint index = gl_GlobalInvocationID.x;
  if (index < job.count) {
    destination.words[job.first_destination + index] = load(job.first_source + index) + job.addend;
  }
}
