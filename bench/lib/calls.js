/** With Host, which wrk adds, 15 fields. */
export const BROWSER_HEADERS = {
  'User-Agent': 'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/130.0.0.0 Safari/537.36',
  Accept: 'text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,*/*;q=0.8',
  'Accept-Encoding': 'gzip, deflate, br, zstd',
  'Accept-Language': 'en-GB,en;q=0.9,de;q=0.8',
  Connection: 'keep-alive',
  Cookie: 'session=6f1c0b9e4d2a47c8b35e90a17d64f2c1; theme=dark; consent=essential',
  Referer: 'https://shop.example/catalogue/looms?page=2',
  'Sec-Ch-Ua': '"Chromium";v="130", "Not?A_Brand";v="99"',
  'Sec-Ch-Ua-Mobile': '?0',
  'Sec-Ch-Ua-Platform': '"Linux"',
  'Sec-Fetch-Dest': 'document',
  'Sec-Fetch-Mode': 'navigate',
  'Sec-Fetch-Site': 'same-origin',
  'Upgrade-Insecure-Requests': '1',
}

const items = Array.from({ length: 16 }, (_, i) => ({ id: 1000 + i, name: `Spool ${i}`, quantity: i + 1, price: 4.25 }))
const note = 'x'.repeat(1024 - JSON.stringify({ items, note: '' }).length)

/** Exactly 1 KiB, which the server has to parse to answer. */
export const JSON_POST = {
  path: '/order',
  headers: { 'Content-Type': 'application/json' },
  body: JSON.stringify({ items, note }),
  answer: { items: items.length },
}
