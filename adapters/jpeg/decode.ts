import { createRequire } from "node:module";
import { unreadable } from "beamtile/plugin";

/** libjpeg-turbo is the decoder behind Pillow and tifffile too, so the pixels are the same to the bit. */
interface LibJpeg {
  JPEGDecoder: new () => {
    getEncodedBuffer(length: number): Uint8Array;
    decode(): void;
    getDecodedBuffer(): Uint8Array;
    delete(): void;
  };
}

const KEPT_HEAP_BYTES = 32 * 1024 * 1024;

let library: Promise<LibJpeg> | undefined;

/** Grey or RGB pixels. Check the size in the header first. */
export async function decodeJpeg(data: Uint8Array): Promise<Uint8Array> {
  library ??= createRequire(import.meta.url)(
    "@cornerstonejs/codec-libjpeg-turbo-8bit/decodewasmjs",
  )() as Promise<LibJpeg>;
  const decoder = new (await library).JPEGDecoder();
  try {
    decoder.getEncodedBuffer(data.length).set(data);
    decoder.decode();
    const pixels = new Uint8Array(decoder.getDecodedBuffer());
    decoder.delete();
    // A WebAssembly heap never shrinks, so after a large image, as after a fault, the instance is let go.
    if (pixels.length > KEPT_HEAP_BYTES) library = undefined;
    return pixels;
  } catch (error) {
    library = undefined;
    throw unreadable("The JPEG data is damaged.", error);
  }
}
