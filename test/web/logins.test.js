import { readFileSync } from "node:fs";
import { afterAll, beforeAll, expect, test } from "vitest";
import { startIdentityProvider } from "../auth/identity-provider.js";
import { PASSWORDS, serveLogins, siteProvider } from "../auth/logins.js";
import { temporaryFolder } from "../support/folders.js";
import { API_KEY, serve } from "../support/server.js";
import { eventually } from "../support/waiting.js";
import { button, drawn, expectAccessible, link, namesIn, visit } from "./support.js";

const TABLE = "x,y\n1,2\n2,4\n";

let provider;
let server;
beforeAll(async () => {
  provider = await startIdentityProvider();
  const providers = [siteProvider(), { provider: "sso", authenticator: "oidc", args: provider.args }];
  server = await serveLogins({ providers }, { directory: temporaryFolder({ "a.csv": TABLE }) });
  provider.open(server);
});
afterAll(() => provider.close());

async function logIn(page, password = PASSWORDS.alice) {
  await page.getByLabel("User name").fill("alice");
  await page.getByLabel("Password").fill(password);
  await button(page, "Log in").click();
}

test("a password leads back to the view that was asked for, and the session renews itself", async () => {
  const page = await visit(server, "browse/a?logy=1", { apiKey: null });
  await logIn(page, "wrong");
  expect(await page.getByRole("alert").textContent()).toMatch(/password/i);
  await expectAccessible(page);
  await logIn(page);
  await drawn(page, "y against x");
  expect(page.url()).toBe(`${server.url}/ui/browse/a?logy=1`);

  await page.evaluate(() => {
    localStorage["/ui:tokens"] = JSON.stringify({
      ...JSON.parse(localStorage["/ui:tokens"]),
      access_token: "worn-out",
    });
  });
  await page.reload();
  await button(page, "Download").click();
  const [download] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("link", { name: "CSV" }).click(),
  ]);
  expect(readFileSync(await download.path(), "utf8")).toBe(TABLE);

  const tokens = JSON.parse(await page.evaluate(() => localStorage["/ui:tokens"]));
  await button(page, "alice").click();
  await button(page, "Log out").click();
  await page.getByLabel("User name").waitFor();
  expect((await server.refresh(tokens)).status).toBe(401);
});

test("an API key is made, works, and is revoked", async () => {
  const page = await visit(server, "login?next=https://example.invalid/ui/", { apiKey: null });
  await logIn(page);
  await button(page, "alice").click();
  await link(page, "API keys").click();
  await page.getByLabel("Note").fill("for reduction");
  await button(page, "Create the key").click();
  const secret = await page.locator(".secret code").textContent();
  await page.getByRole("row", { name: `${secret.slice(0, 8)} for reduction` }).waitFor();
  expect(await server.reads(secret)).toBe(200);
  await expectAccessible(page);
  await button(page, "Revoke").click();
  await button(page, "Revoke for good?").click();
  await page.getByText("You have no keys.").waitFor();
  expect(await server.reads(secret)).toBe(401);
});

test("OpenID Connect logs in at the provider", async () => {
  const page = await visit(server, "browse/a", { apiKey: null, hosts: [provider.url] });
  await button(page, "Log in with sso").click();
  await page.locator('[name="login"]').fill("carol");
  await page.locator('[name="password"]').fill("any");
  await button(page, "Sign-in").click();
  await button(page, "Continue").click();
  await drawn(page);
  await page.getByRole("button", { name: "carol" }).waitFor();
  expect(page.url()).toBe(`${server.url}/ui/browse/a`);
});

test("tokens in a link start no session", async () => {
  const { access_token, refresh_token } = await server.login("bob");
  const page = await visit(server, `login#${new URLSearchParams({ access_token, refresh_token, state: "1" })}`, {
    apiKey: null,
  });
  expect(await page.getByRole("alert").textContent()).toContain("did not succeed");
  expect(await page.evaluate(() => [localStorage.length, location.hash])).toEqual([0, ""]);
});

test("a single user's server asks for its key, and says when it is wrong", async () => {
  const single = await serve({ directory: temporaryFolder({ "a.csv": TABLE }), threads: 1 });
  const page = await visit(single, "?api_key=stale", { apiKey: null });
  expect(await page.getByRole("alert").textContent()).toContain("That API key is not valid.");
  await page.getByLabel("API key").fill(API_KEY);
  await button(page, "Use this key").click();
  await eventually(() => namesIn(page)).toEqual(["a"]);
  expect(await page.evaluate(() => document.cookie + JSON.stringify(localStorage) + location.href)).not.toContain(
    API_KEY,
  );
});
