/** A page of Prometheus text, by series: `p2p_peers`, `health{status="synced"}`. */
export const parseMetrics = (page: string) =>
  new Map([...page.matchAll(/^leveret_(.+) (\S+)$/gm)].map(([, series, value]) => [series, Number(value)]));

export const scrape = async (monitorUrl: string) =>
  parseMetrics(await (await fetch(`${monitorUrl}/metrics`)).text());
