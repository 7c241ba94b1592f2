// Reads elements of 16 bytes, and writes one word for each invocation. Macros pick the stage and
// the source. The patterns are those of reader.hpp.
#version 450
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_buffer_reference_uvec2 : require

layout(constant_id = 0) const uint kPattern = 0;
layout(push_constant) uniform Job { uvec2 address; uint end; uint invocations; } job;
layout(binding = 0) writeonly buffer Results { uint words[]; } results;

// An image has 8 elements in each row.
ivec2 texel_of(uint element) { return ivec2(4 * (element % 8), element / 8); }

#if defined(Uniform)
layout(binding = 1) uniform Source { uvec4 elements[256]; } source;
#define READ(element) source.elements[element].x
#elif defined(Storage)
layout(binding = 1) readonly buffer Source { uvec4 elements[]; } source;
#define READ(element) source.elements[element].x
#elif defined(Address)
layout(buffer_reference) readonly buffer Source { uvec4 elements[]; };
#define READ(element) Source(job.address).elements[element].x
#elif defined(UniformTexel)
layout(binding = 1) uniform utextureBuffer source;
#extension GL_EXT_samplerless_texture_functions : require
#define READ(element) texelFetch(source, int(4 * (element))).x
#elif defined(StorageTexel)
layout(binding = 1, r32ui) readonly uniform uimageBuffer source;
#define READ(element) imageLoad(source, int(4 * (element))).x
#elif defined(StorageImage)
layout(binding = 1, rgba8) readonly uniform image2D source;
#define READ(element) packUnorm4x8(imageLoad(source, texel_of(element)))
#else
layout(binding = 1) uniform sampler2D source;
#if defined(FetchedImage)
#define READ(element) packUnorm4x8(texelFetch(source, texel_of(element), 0))
#elif defined(Derivatives) && defined(Straight)
#define READ(element) packUnorm4x8(texture(source, (texel_of(element) + 0.5) / 32))
#else
#define READ(element) packUnorm4x8(textureLod(source, (texel_of(element) + 0.5) / 32, 0))
#endif
#endif

uint read_unless_past(uint count, uint index) {
  if (index >= count) {
    return 0;
  }
  return READ(job.end - count + index);
}

uint run(uint index) {
  const uint first = job.end - 18;
#if defined(Straight)
  return READ(first + index);
#else
  uint sum = 0;
  if (kPattern == 1) {
    if (index < 13) {
      sum = READ(job.end - 13 + index);
    }
  } else if (kPattern == 2) {
    for (uint element = first; element < job.end; ++element) {
      sum += READ(element);
    }
  } else if (kPattern == 3) {
    for (uint element = first + index; element < job.end; ++element) {
      sum += READ(element);
    }
  } else if (kPattern == 4) {
    sum = read_unless_past(13, index);
  } else if (kPattern == 5) {
    if (index >= job.invocations) {
      sum = READ(0) + READ(28) + READ(job.end + 1) + READ(job.end + index);
    }
  } else if (index % 2 == 0) {
    sum = READ(first + index);
  } else {
    sum = 3 * READ(first + index) + READ(20);
  }
  return sum;
#endif
}

#if defined(Compute)
layout(local_size_x = 18) in;
void main() { results.words[gl_LocalInvocationIndex] = run(gl_LocalInvocationIndex); }
#elif defined(Vertex)
void main() {
  results.words[gl_VertexIndex] = run(gl_VertexIndex);
  gl_PointSize = 1;
}
#elif defined(Control)
layout(vertices = 1) out;
void main() {
  results.words[gl_PrimitiveID] = run(gl_PrimitiveID);
  gl_TessLevelOuter = float[](1, 1, 1, 1);
}
#elif defined(Evaluation)
layout(isolines) in;
void main() { results.words[gl_PrimitiveID] = run(gl_PrimitiveID); }
#elif defined(Geometry)
layout(points) in;
layout(line_strip, max_vertices = 2) out;
void main() { results.words[gl_PrimitiveIDIn] = run(gl_PrimitiveIDIn); }
#else
void main() {
  const uint index = uint(gl_FragCoord.x);
  uint result = run(index);
#if defined(Derivatives)
  result += uint(abs(dFdxFine(float(result)))) << 16;
#endif
  results.words[index] = result;
}
#endif
