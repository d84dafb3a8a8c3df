import { ByteBuffer } from "flatbuffers";

// Arrow's headers are FlatBuffers, which JavaScript reads without verifying. One wrong byte can make a list of fields
// billions long, and reading it would hold a worker for minutes. Loading this module makes that an error in its thread.

const uncheckedLength = ByteBuffer.prototype.__vector_len;

ByteBuffer.prototype.__vector_len = function (offset) {
  const length = uncheckedLength.call(this, offset);
  if (length < 0 || length > this.capacity()) throw new Error("a list in its header is longer than the header.");
  return length;
};
