export { Authority } from './answer/authority.js';
