export const STYLE = `
:root {
  color-scheme: light dark;
  --page: #f4f5f7; --card: #fff; --text: #1c2430; --faint: #5f6b7a; --line: #e2e5ea;
  --first: #2563c9; --second: #c2690a; --good: #17794a; --bad: #c93434;
}
@media (prefers-color-scheme: dark) {
  :root {
    --page: #11151b; --card: #1a2029; --text: #e3e8ef; --faint: #93a0b1; --line: #2b3440;
    --first: #6ea8fe; --second: #f0a848; --good: #52c98b; --bad: #f47777;
  }
}
* { box-sizing: border-box }
body {
  max-width: 1240px; margin: 0 auto; padding: 20px; background: var(--page); color: var(--text);
  font: 14px/1.45 system-ui, sans-serif; font-variant-numeric: tabular-nums;
}
header { display: flex; flex-wrap: wrap; align-items: baseline; gap: 4px 14px; margin-bottom: 14px }
h1 { margin: 0; font-size: 22px }
h2 { margin: 0 0 6px; font-size: 14px }
h2 small, #about, .note { color: var(--faint); font-size: 13px; font-weight: 400 }
h2 small { margin-left: 8px }
a { color: var(--first) }
nav { margin-left: auto }
#state { padding: 1px 10px; border: 1px solid; border-radius: 12px; color: var(--bad); font-weight: 600 }
#state.ready { color: var(--good) }
main, #pools, #plots, #figures { display: grid; gap: 12px; grid-template-columns: minmax(0, 1fr) }
main.stale { opacity: .5 }
#figures { grid-template-columns: repeat(auto-fit, minmax(140px, 1fr)); margin: 0 }
#plots { grid-template-columns: repeat(auto-fit, minmax(min(440px, 100%), 1fr)) }
section, #figures div { padding: 12px 14px; border: 1px solid var(--line); border-radius: 8px; background: var(--card) }
section { overflow-x: auto }
#plots section { overflow: hidden; padding-bottom: 4px }
dt { color: var(--faint); font-size: 13px }
dd { margin: 0; font-size: 22px; font-weight: 600 }
table { width: 100%; border-collapse: collapse }
th, td { padding: 5px 16px 5px 0; text-align: left; white-space: nowrap }
th { color: var(--faint); font-size: 13px; font-weight: 400 }
td { border-top: 1px solid var(--line) }
#calls td:nth-child(3) { width: 45%; min-width: 200px; white-space: normal; overflow-wrap: anywhere }
#calls td:nth-child(3), #calls td:last-child { font: 13px ui-monospace, monospace }
.heavy { margin-top: 12px }
.heavy td:first-child { font: 13px ui-monospace, monospace; white-space: normal; overflow-wrap: anywhere }
progress { width: 140px; height: 8px; margin-right: 8px; border: 0; appearance: none; vertical-align: 1px }
progress::-webkit-progress-bar { border-radius: 4px; background: var(--line) }
progress::-webkit-progress-value { border-radius: 4px; background: var(--first) }
.note { margin: 6px 0 0 }
.uplot { font-family: inherit }
.u-legend { font-size: 13px; text-align: left }
.u-legend th, .u-legend td { border: 0 }
.u-legend .u-series:first-child { display: none }
`
