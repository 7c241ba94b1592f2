// One triangle that covers the viewport.
#version 450

void main() {
  gl_Position = vec4(gl_VertexIndex % 2 * 4 - 1, gl_VertexIndex / 2 * 4 - 1, 0, 1);
  gl_PointSize = 1;
}
