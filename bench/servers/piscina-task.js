import { GREETING } from '../../dist/src/load/servers/work.js'

export default () => GREETING
