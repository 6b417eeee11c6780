// Compiled beside the generated types and the manual's serializer, with no cast.
import createClient from 'openapi-fetch';
import { asForm as bodySerializer } from './as-form.js';
import type { paths } from './paths.js';

const client = createClient<paths>({ baseUrl: process.argv[2] });
const file = (name: string) => new File([name], name);

const calls = [
  client.POST('/files', {
    body: { cover: file('c'), photos: [file('1'), file('2')] },
    bodySerializer,
  }),
  client.POST('/claim', {
    body: {
      is_urgent: false,
      tags: ['a'],
      meta: { title: 'a' },
      signature: file('s'),
      items: [{ quantity: 1 }, { quantity: 2 }],
      'items[0][scan]': file('0'),
      'items[1][scan]': file('1'),
    },
    bodySerializer,
  }),
  client.POST('/raw', { body: { scan: file('s') }, bodySerializer }),
  client.POST('/raw', {
    params: { header: { 'Content-Disposition': 'attachment; filename="b.json"' } },
    body: file('s'),
    bodySerializer: (body) => body,
  }),
  client
    .POST('/reference', { body: { scan: file('s') }, bodySerializer })
    .then(({ data, error }) => ({ data: data?.size.toFixed(1), error })),
];
void Promise.all(calls).then((answers) =>
  console.log(JSON.stringify(answers.map(({ data, error }) => error ?? data))),
);
