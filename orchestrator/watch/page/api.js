// Requests to the server. Their paths are relative, so each carries the secret.

export class Refusal extends Error {}

async function answer(path, options) {
  const response = await fetch(path, options);
  if (response.status === 400) throw new Refusal((await response.json()).error);
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

export const get = (path, query = {}, signal = null) => answer(`${path}?${new URLSearchParams(query)}`, { signal });

export const change = (event) => answer("change", { method: "POST", body: JSON.stringify(event) });
