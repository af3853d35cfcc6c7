// Serves npm's oidc-provider on 127.0.0.1, with pages of its own that load nothing from elsewhere.
// Arguments: the folder that it is installed in, the port, and the client's registration as JSON.
// Whatever address is typed signs in, and counts as verified.

const { generateKeyPairSync, randomUUID } = require("node:crypto");
const { createServer } = require("node:http");
const { createRequire } = require("node:module");
const { text } = require("node:stream/consumers");

const [folder, port, client] = process.argv.slice(2);
const FORM = '<!doctype html><title>Provider</title><link rel="icon" href="data:,"><form method="post"><label>Who <input name="who"></label><button>Continue</button></form>';

async function interact(provider, request, response) {
  const { params } = await provider.interactionDetails(request, response);
  if (request.method !== "POST") return response.setHeader("Content-Type", "text/html").end(FORM);
  const accountId = new URLSearchParams(await text(request)).get("who");
  if (!accountId) return provider.interactionFinished(request, response, { error: "access_denied" });
  const grant = new provider.Grant({ accountId, clientId: params.client_id });
  grant.addOIDCScope(params.scope);
  return provider.interactionFinished(request, response, { login: { accountId }, consent: { grantId: await grant.save() } });
}

import(createRequire(`${folder}/`).resolve("oidc-provider")).then(({ Provider }) => {
  const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const provider = new Provider(`http://127.0.0.1:${port}`, {
    clients: [JSON.parse(client)],
    jwks: { keys: [privateKey.export({ format: "jwk" })] },
    cookies: { keys: [randomUUID()] },
    pkce: { required: () => true },
    claims: { email: ["email", "email_verified"] },
    features: { devInteractions: { enabled: false }, rpInitiatedLogout: { enabled: false } },
    findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub, email: sub, email_verified: true }) }),
    renderError: (context, out) => (context.body = out),
    fetch: () => Promise.reject(new Error("This provider asks nobody.")),
  });
  const serve = provider.callback();
  createServer((request, response) => {
    if (!request.url.startsWith("/interaction/")) return serve(request, response);
    return interact(provider, request, response).catch((error) => response.writeHead(500).end(String(error)));
  }).listen(Number(port), "127.0.0.1", () => console.log("listening"));
});
