// Compiled beside the generated clients, so their types check each body.
import * as hey from './hey/index.js';
import { Api } from './Api.js';

const [baseUrl, ...tokens] = process.argv.slice(2);
const api = new Api({ baseURL: baseUrl });
const file = (name: string) => new File([name], name);
const token = () => tokens.pop()!;

const files = { cover: file('c'), photos: [file('1'), file('2')] };
const parts = {
  meta: { title: 'a' },
  metas: [{ title: 'b' }, { title: 'c' }],
  counts: [1],
  untyped: [1, 2],
  sizes: { width: 1, note: null },
};
const claim = {
  is_urgent: false,
  tags: ['a'],
  meta: { title: 'a' },
  signature: file('s'),
  items: [{ quantity: 1 }, { quantity: 2 }],
  'items[0][scan]': file('0'),
  'items[1][scan]': file('1'),
};
const schema = { width: 1.5, scan: file('s') };
const body = { 'tags[]': ['a'], count: 2, 'place[city]': 'Oslo', scan: file('s') };
const title = { title: 'a', scan: file('s') };
const form = { any: file('f') };
const stream = { title: 'a', video: [file('v')] };

const dataOf = async (call: Promise<{ data?: unknown; error?: unknown }>) => {
  const { data, error } = await call.catch((failure) => ({
    data: undefined,
    error: failure.response?.data ?? `${failure}`,
  }));
  return error ?? data;
};

const byHeyApi = {
  files: hey.callFiles({ baseUrl, body: files }),
  parts: hey.callParts({ baseUrl, body: parts }),
  claim: hey.callClaim({ baseUrl, body: claim }),
  schema: hey.callSchema({ baseUrl, body: schema }),
  note: hey.callNote({ baseUrl, body: { title: 'a', photos: [token()] } }),
  staged: hey.callStaged({ baseUrl, body: { photos: [file('1'), token()] } }),
  body: hey.callBody({ baseUrl, body }),
  title: hey.callTitle({ baseUrl, body: title }),
  form: hey.callForm({ baseUrl, body: form }),
  stream: hey.callStream({ baseUrl, body: stream }),
  raw: hey.callRaw({ baseUrl, body: { scan: file('s') } }),
  download: hey.callDownload({ baseUrl }).then(async ({ data }) => ({ data: await data!.text() })),
};
const bySwaggerTypescriptApi = {
  files: api.files.callFiles(files),
  parts: api.parts.callParts(parts),
  claim: api.claim.callClaim(claim),
  schema: api.schema.callSchema(schema),
  note: api.note.callNote({ title: 'a', photos: [token()] }),
  staged: api.staged.callStaged({ photos: [file('1'), token()] }),
  body: api.body.callBody(body),
  title: api.title.callTitle(title),
  form: api.form.callForm(form),
  stream: api.stream.callStream(stream),
  raw: api.raw.callRaw({ scan: file('s') }),
  download: api.download.callDownload({ format: 'text' }),
};

const resultsOf = async (calls: Record<string, Promise<{ data?: unknown }>>) =>
  Object.fromEntries(
    await Promise.all(
      Object.entries(calls).map(async ([name, call]) => [name, await dataOf(call)]),
    ),
  );
void Promise.all([byHeyApi, bySwaggerTypescriptApi].map(resultsOf)).then((results) =>
  console.log(JSON.stringify(results)),
);
