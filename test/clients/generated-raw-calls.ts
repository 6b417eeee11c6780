// Compiled beside the generated types, which must take either body.
import createClient from 'openapi-fetch';
import type { paths } from './paths.js';

const client = createClient<paths>({ baseUrl: process.argv[2] });
const scan = new File(['{ }'], 'a.json');

const asForm = client.POST('/raw', {
  body: { scan },
  bodySerializer() {
    const form = new FormData();
    form.append('scan', scan);
    return form;
  },
});
const asBody = client.POST('/raw', {
  params: { header: { 'Content-Disposition': 'attachment; filename="b.json"' } },
  body: scan,
  bodySerializer: (body) => body,
});
void Promise.all([asForm, asBody]).then((answers) =>
  console.log(JSON.stringify(answers.map(({ data, error }) => error ?? data))),
);
