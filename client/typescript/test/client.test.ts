import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";

import { START, Server, assertMinimum, bowl, startClient } from "./server.js";

test("a tell waits for a restarted server", async (t) => {
  const server = await new Server(t).start();
  const session = await server.client().openSession(START);
  const query = (await session.ask())!;
  await server.kill();
  await Promise.all([
    session.tell(query, bowl(query.point)),
    sleep(200).then(() => server.start()),
  ]);
  assert.equal(session.progress.evaluations, 1);
});

test("a server that is absent or silent is given up on", async (t) => {
  const server = new Server(t);
  const open = () => server.client({ connectTimeoutMs: 100 }).openSession(START);
  const message = new RegExp(`cannot reach the server at ${server.target}`);
  await assert.rejects(open(), { code: "UNAVAILABLE", message });

  const silent = createServer((socket) => t.after(() => socket.destroy())).listen(server.socket);
  t.after(() => silent.close());
  await once(silent, "listening");
  await assert.rejects(open(), { code: "UNAVAILABLE", message });
});

test("waiting for a lost server ends", async (t) => {
  const server = await new Server(t).start();
  const patient = server.client();
  const waiting = await patient.openSession(START);
  const hasty = await server.client({ reconnectTimeoutMs: 100 }).openSession(START);
  await server.kill();

  await assert.rejects(hasty.ask(), { code: "UNAVAILABLE", message: /lost the server/ });
  await assert.rejects(waiting.ask({ signal: AbortSignal.timeout(100) }), { name: "TimeoutError" });
  setTimeout(() => patient.close(), 100);
  await assert.rejects(waiting.ask(), /the client is closed/);
});

test("a limit is not retried", async (t) => {
  const opened = (await startClient(t, "--max_dimension=2")).openSession(START);
  await assert.rejects(opened, { code: "RESOURCE_EXHAUSTED", message: /max_dimension/ });
});

test("credentials come from the options", async (t) => {
  const server = new Server(t);
  const path = (name: string) => join(server.folder, name);
  const [cert, key, tokens] = [path("cert"), path("key"), path("tokens")];
  const request =
    "req -x509 -noenc -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=localhost";
  execFileSync("openssl", [...request.split(" "), "-out", cert, "-keyout", key], { stdio: "pipe" });
  writeFileSync(tokens, "owner a-token-for-this-test\n", { mode: 0o600 });
  const tls = [`--tls_certificate=${cert}`, `--tls_key=${key}`, `--tls_client_ca=${cert}`];
  await server.start(...tls, `--token_file=${tokens}`);

  const files = { caFile: cert, certFile: cert, keyFile: key };
  const client = server.client({ ...files, token: "a-token-for-this-test\n" });
  assertMinimum(await client.minimize(bowl, START));

  const stranger = server.client({ ...files, token: "another-token" });
  await assert.rejects(stranger.openSession(START), { code: "UNAUTHENTICATED" });
  const usualRoots = server.client({ tls: true, connectTimeoutMs: 2000 });
  await assert.rejects(usualRoots.openSession(START), { message: /certificate/ });
});
