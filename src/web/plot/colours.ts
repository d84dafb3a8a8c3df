import {
  interpolateCividis,
  interpolateInferno,
  interpolateRdBu,
  interpolateTurbo,
  interpolateViridis,
} from "d3-scale-chromatic";

export const COLOUR_MAPS = new Map<string, (fraction: number) => string>([
  ["viridis", interpolateViridis],
  ["inferno", interpolateInferno],
  ["cividis", interpolateCividis],
  ["turbo", interpolateTurbo],
  ["blue-red", (fraction) => interpolateRdBu(1 - fraction)],
  ["grey", (fraction) => `hsl(0 0% ${100 * fraction}%)`],
]);

export const SHADES = 256;

/** A map's colours, each as the four bytes of a pixel. */
export function paletteOf(name: string): Uint32Array {
  const colourAt = COLOUR_MAPS.get(name) ?? interpolateViridis;
  const context = new OffscreenCanvas(SHADES, 1).getContext("2d") as OffscreenCanvasRenderingContext2D;
  for (let shade = 0; shade < SHADES; shade++) {
    context.fillStyle = colourAt(shade / (SHADES - 1));
    context.fillRect(shade, 0, 1, 1);
  }
  return new Uint32Array(context.getImageData(0, 0, SHADES, 1).data.buffer);
}
