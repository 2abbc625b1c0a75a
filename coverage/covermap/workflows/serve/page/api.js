// The server's routes. The token is in a cookie by now.

export async function call(method, route, body) {
  let response;
  try {
    response = await fetch(route, { method, body: body && JSON.stringify(body) });
  } catch {
    throw new Error("The server does not answer. Is covermap serve still running?");
  }
  if (response.ok) return response.json();
  const isJson = response.headers.get("content-type")?.includes("json");
  throw new Error(isJson ? (await response.json()).errors.join("\n") : await response.text());
}

export const routeOf = name => `/api/sites/${encodeURIComponent(name)}`;
