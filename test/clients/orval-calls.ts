// Compiled beside the client that orval makes with the manual's settings.
import * as api from './api.js';

const token = process.argv[2]!;
const file = (name: string) => new File([name], name);

const calls = [
  api.callFiles({ cover: file('c'), photos: [file('1'), file('2')] }),
  api.callArticle({ year: 2026, cover: file('c') }),
  api.callNoteWithJson({ title: 'a', photos: [token] }),
  api.callNoteWithFormData({ title: 'a', photos: [file('1')] }),
  api.callRawWithFormData({ scan: file('s') }),
];
void Promise.all(calls).then((answers) =>
  console.log(JSON.stringify(answers.map(({ data }) => data))),
);
