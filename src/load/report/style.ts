export const STYLE = `
* { box-sizing: border-box }
body { margin: 0; background: #f6f8fa; color: #1f2328; font: 15px/1.5 system-ui, sans-serif }
main { max-width: 1240px; margin: 0 auto; padding: 32px 20px }
h1, h2, h3, p, dd { margin: 0; overflow-wrap: anywhere }
h1 { font-size: 22px; line-height: 1.3; margin: 2px 0 10px }
h2 { font-size: 19px }
h3, figcaption { font-size: 14px; font-weight: 600 }
h3 { margin-top: 16px }
.kicker { color: #1f6feb; font-size: 13px; font-weight: 600 }
.quiet, dt, footer { color: #57606a }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 0 14px; margin: 0; font-size: 13px }
nav { display: flex; flex-wrap: wrap; gap: 4px 18px; margin-top: 16px; font-size: 14px }
a { color: #0b5bd3 }
section { margin-top: 20px; padding: 22px 24px; background: #fff; border: 1px solid #d8dee4; border-radius: 8px }
.columns { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(440px, 100%), 1fr)); gap: 4px 28px }
.columns > * { min-width: 0 }
.tables { display: flex; flex-wrap: wrap; gap: 4px 28px }
.tables > * { flex: 1 1 max-content; min-width: 0 }
.tables .warning { contain: inline-size }
.verdict { margin-top: 6px; font-size: 17px; font-weight: 600 }
.verdict + .verdict, h2 ~ * .verdict { font-size: 15px; font-weight: 400 }
.warning { margin-top: 10px; padding: 7px 12px; background: #fff8e1; border-left: 3px solid #d4a72c; font-size: 13px }
.passed, .failed { margin-top: 10px; padding: 9px 12px; border-left: 3px solid; font-weight: 600 }
.passed { background: #dafbe1; color: #116329 }
.failed { background: #ffebe9; color: #a40e26 }
figure { margin: 18px 0 6px }
.uplot { font-family: inherit }
.u-legend { font-size: 13px }
.u-legend th { font-weight: 400 }
.u-legend .across { display: none }
.u-legend .u-marker { width: 24px; height: 0; border-width: 3px 0 0 !important }
.u-legend.u-inline.u-live th::after { content: none }
.u-legend .u-value { font-weight: 600 }
.steps { margin-top: 12px; overflow-x: auto }
.steps table { width: 100%; border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
.steps th, .steps td { padding: 4px 6px; border-bottom: 1px solid #e8ebef; text-align: right }
.steps td { white-space: nowrap }
.steps th { color: #57606a; font-weight: 600; vertical-align: bottom }
.steps .left { max-width: 420px; text-align: left; white-space: normal; overflow-wrap: break-word }
.steps .limit { background: #eaf2ff; font-weight: 600 }
footer { margin-top: 20px; font-size: 13px }
@media print { body { background: none } section { break-inside: avoid } }
`
