import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { spec } from "../../../adapters/spec/index.ts";
import { columnsOf, openWith } from "../../support/adapters.js";
import { temporaryFolder } from "../../support/folders.js";
import { python } from "../../support/python.js";
import { openTable, saved } from "../columns/support.js";

const WORDS = {
  shift_jis: ["試料名 シリコン基板", "測定の角度", "強度ポイント"],
  gb18030: ["样品 二氧化硅薄膜", "测量时间", "强度"],
  big5: ["樣品名稱 二氧化鈦薄膜的測量數據", "測量時間", "強度"],
  "euc-jp": ["試料名 シリコン基板", "測定の角度", "強度ポイント"],
  "euc-kr": ["시료 이름 산화 티타늄", "각도", "강도"],
  "windows-1251": ["Образец кремний", "Угол", "Интенсивность"],
  "koi8-r": ["Образец кремний", "Время", "Температура"],
};
const WESTERN = ["Échantillon à 20 °C ± ½, “sec”", "d (Å)", "µAh/m²"];
const textOf = ([title, x, y]) => `# ${title}\n${x},${y}\n${"1.5,2\n".repeat(500)}`;

const folder = temporaryFolder();
const texts = Object.entries({ ...WORDS, cp1252: WESTERN }).map(([name, words]) => [name, name, textOf(words)]);
const ACCENTED = ["échantillon à température élevée où août Noël çà être", "città più perché così può È"];
const FURTHER = [
  ["accented", "cp1252", `${ACCENTED}\n1,2\n`],
  ["short", "cp932", "温度,n\n1,2\n"],
  ["late", "cp1251", `n,sample\n${"1,Si\n".repeat(80_000)}2,Тонкая пленка оксида титана\n`],
  ["scan", "cp1251", "#F a\n#E 1\n#S 1 ascan\n#C Тонкая пленка оксида титана\n#L Угол  Счет\n1 2\n"],
];
python(
  `for name, encoding, text in ${JSON.stringify([...texts, ...FURTHER])}: open(name, "w", encoding=encoding).write(text)`,
  folder,
);
const bytesOf = (name) => readFileSync(join(folder, name));

test.each(Object.entries(WORDS))("a few words show a text to be %s", async (name, [title, ...names]) => {
  for (const table of [await openTable(".csv", bytesOf(name)), await openTable(".csv.gz", gzipSync(bytesOf(name)))]) {
    expect(table.schema.names).toEqual(names);
    expect(table.metadata).toMatchObject({ header: [title], text_encoding: { name, basis: "detected" } });
  }
});

test("where nothing is sure, the metadata says what was assumed", async () => {
  const assumed = { name: "windows-1252", basis: "assumed" };
  const western = await openTable(".csv", bytesOf("cp1252"));
  expect(western.schema.names).toEqual(WESTERN.slice(1));
  expect(western.metadata.text_encoding).toEqual(assumed);
  expect((await openTable(".csv", bytesOf("short"))).metadata.text_encoding).toEqual(assumed);
});

test("words with many accents are not taken for Cyrillic", async () => {
  expect((await openTable(".csv", bytesOf("accented"))).schema.names).toEqual(ACCENTED);
});

test("UTF-8 needs no word, wherever the reader's pieces end", async () => {
  const table = await openTable(".csv", `name\nx${"温".repeat(200_000)}\n${"Å度\n".repeat(100_000)}`);
  expect(table.metadata).not.toHaveProperty("text_encoding");
});

test.each([{ parameters: { encoding: "cp932" } }, { mediaType: "text/csv; charset=Shift_JIS" }])(
  "%j names the encoding, unless the file has a byte-order mark",
  async (options) => {
    const table = await openTable(".csv", bytesOf("short"), options);
    expect(table.schema.names).toEqual(["温度", "n"]);
    expect(table.metadata.text_encoding).toEqual({ name: "shift_jis", basis: "given" });
    expect((await openTable(".csv", "\ufeff温度,n\n1,2\n", options)).schema.names).toEqual(["温度", "n"]);
  },
);

test.each(["utf-8-sig", "utf_32"])("%s needs no code page", async (encoding) => {
  expect((await openTable(".csv", "Å,n\n1,2\n", { parameters: { encoding } })).schema.names).toEqual(["Å", "n"]);
});

test("a name that is unknown, or does not fit the text, is refused", async () => {
  const open = (encoding) => openTable(".csv", bytesOf("cp1252"), { parameters: { encoding } });
  await expect(open("klingon")).rejects.toThrow(/"klingon" is not known/);
  await expect(open("euc_jp")).rejects.toThrow(/said to be euc-jp text/);
});

test("words far down a large file count, and what they show is remembered", async () => {
  let memo;
  await openTable(".csv", bytesOf("late"), { remember: (value) => (memo = value) });
  const table = await openTable(".csv", bytesOf("late"), { memo });
  expect(table.metadata.text_encoding.name).toBe("windows-1251");
  expect((await columnsOf(table)).sample.at(-1)).toBe("Тонкая пленка оксида титана");
});

test("a SPEC file is read in its code page too", async () => {
  const file = await openWith(spec, saved(".spec", bytesOf("scan")));
  expect((await file.get("1")).schema.names).toEqual(["Угол", "Счет"]);
});
