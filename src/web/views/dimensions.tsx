import { type Layout, MOST_CURVES, type Pick } from "../data/layout.ts";
import { type Axis, labelOf, type Signal } from "../data/signal.ts";
import { positionsOf } from "../data/spans.ts";
import { countText } from "../format.ts";
import { indexIn, Select, Toggle, Typed } from "../parts/controls.tsx";
import { positionText, ZOOM_OUT } from "../plot/chart.tsx";
import { adjust, change } from "../state/address.ts";
import { useLoaded } from "../state/use-loaded.ts";
import { scaleOf } from "./figures.ts";

/** Which dimensions are on the screen, and where the others stand. */
export function Dimensions({ data: { axes }, layout }: { data: Signal; layout: Layout }) {
  const options = axes.flatMap(({ name, length }, dimension) =>
    length > 1 ? [[String(dimension), name] as const] : [],
  );
  if (options.length < 2) return null;
  const { x, y, picks, mode } = layout;
  const pick = (dimension: number, value: Pick) =>
    picks.map((old, at) => (at === dimension ? value : value === "each" && old === "each" ? 0 : old)).join();
  const place = (dx: number | undefined, dy: number | undefined) =>
    change({ ...ZOOM_OUT, dx, dy, row: undefined, col: undefined });
  const [across, down] = mode === "values" ? ["Columns", "Rows"] : ["x", "y"];
  return (
    <div class="dimensions">
      {mode !== "picture" && (
        <Select label={across} value={String(x)} options={options} onChange={(to) => place(+to, +to === y ? x : y)} />
      )}
      {mode !== "picture" && y !== undefined && (
        <Select label={down} value={String(y)} options={options} onChange={(to) => place(+to === x ? y : x, +to)} />
      )}
      {layout.others.map((dimension) => {
        const [axis, picked] = [axes[dimension] as Axis, picks[dimension] as Pick];
        const offer = (kind: "sum" | "each", label: string) => (
          <Toggle
            label={label}
            isOn={picked === kind}
            onChange={(on) => change({ at: pick(dimension, on ? kind : 0), yr: undefined })}
          />
        );
        return (
          axis.length > 1 && (
            <fieldset key={dimension} class="slider" aria-label={axis.name}>
              <Slider
                axis={axis}
                index={typeof picked === "number" ? picked : undefined}
                onMove={(index) => adjust({ at: pick(dimension, index) })}
              />
              {(mode === "line" || mode === "map") && offer("sum", "Sum")}
              {mode === "line" && axis.length <= MOST_CURVES && offer("each", "Each")}
            </fieldset>
          )
        );
      })}
    </div>
  );
}

function Slider({ axis, index, onMove }: { axis: Axis; index: number | undefined; onMove(index: number): void }) {
  const { value: position } = useLoaded(
    async (signal) =>
      axis.node && index !== undefined
        ? (await positionsOf(axis, { start: index, stop: index + 1, size: 1 }, signal))[0]
        : undefined,
    [axis.node?.path, index],
  );
  const bounds = { min: 0, max: axis.length - 1 };
  return (
    <>
      <span class="muted">
        {labelOf(axis)} {position !== undefined && <output>{positionText(scaleOf(axis), position)}</output>}
      </span>
      <input
        type="range"
        aria-label={`Move along ${axis.name}`}
        {...bounds}
        value={index ?? 0}
        class={index === undefined ? "idle" : ""}
        onInput={(event) => onMove(event.currentTarget.valueAsNumber)}
      />
      <Typed
        type="number"
        class="short"
        aria-label={`Index along ${axis.name}`}
        title={`Index, from 0 to ${countText(bounds.max)}`}
        placeholder="index"
        {...bounds}
        value={String(index ?? "")}
        onSettle={(text) => text && onMove(indexIn(text, axis.length))}
      />
    </>
  );
}
