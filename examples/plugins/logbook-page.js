// A view and an action for ISIS runs, and a cell. The server sends this file as it is, so it imports nothing.

/** @type {import("beamtile/web").WebExtension} */
export default {
  views: [
    {
      spec: "ISISRun",
      title: "Logbook",
      async render(element, { node, signal }) {
        const counts = await node.get("spectra/counts", { signal });
        const { data } = await counts.reduce("sum", { signal });
        element.textContent = `${data[0]} counts in all. ${node.metadata.checked ? "Checked" : "Not checked yet"}.`;
      },
    },
  ],
  actions: [
    { spec: "ISISRun", title: "Mark as checked", run: ({ node }) => node.update({ metadata: { checked: true } }) },
  ],
  cells: [{ key: "run.proposal", render: (value) => `RB${value}` }],
};
