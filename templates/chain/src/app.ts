import { authority, bank, defineApplication } from 'leveret/app';
import { names } from './names.ts';

export default defineApplication({ name: 'registry', modules: [bank, authority, names] });
