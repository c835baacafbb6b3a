# The brief in English, from which the other catalogues are translated.
# A name in {braces} is filled in by dsim. Keep it as it is, wherever the sentence needs it.
numbers:
  decimal: "."
  thousands: ","
  euros: "€{amount}"
  other_money: "{amount} {currency}"
  percent: "{number}%"
  under: "under {percent}"
  over: "over {percent}"
  list: "{first} and {last}"
  more: "{count} more"
page:
  title: Solar power in brief
  synthetic: "Synthetic data: these figures describe no real plant or market."
  footer: These are estimates, not promises. The full report gives the details behind them.
  rest: "Further lines, which are in the full report: {count}."
  other_warnings: "Further warnings that could affect the decision: {count}. Ask whoever made this study about them."
headings:
  proposal: What is proposed
  members: What members pay and get
  year: The year {year}
  size: The size that is recommended
  returns: Return and debt
  cash: Other income and costs
  cases: If things were different
  chart: How the money comes back
  assumed: What is assumed
  warnings: Before you decide
cards:
  investment: Investment
  after_grant: After the grant
  payback: Payback time
  years: "{years} years"
  no_payback: not within {years} years
  gain: Net gain over {years} years
  worth: Worth over {years} years
  loss: Chance of a loss
  cautious: "Cautious case: {value}"
  production: Electricity produced in {year}
  revenue: Earned or saved in {year}
meaning:
  gain: The net gain, or net present value, is what is left after the investment, all costs and a return of {rate} a year above inflation. A loss means earning less than that.
  worth: The worth, or net present value, is all that is still to be earned after costs, with later money counted {rate} less for each year.
  cautious: "The large figures are the middle case. The cautious case is matched or beaten nine times in ten."
  no_risk: No uncertainty is counted, so the real outcome may well differ.
  no_costs: This study does not count what the panels cost, so it cannot say whether they pay.
  average: The average of all outcomes is {gain}.
  addition: Where there are panels already, only what the new equipment adds is counted.
  payers: These figures are for those who pay for the panels. With the incentive that goes to the other members, the whole community gains {gain}.
  whole_incentive: They count all of the community's incentive, whoever receives it.
proposal:
  new_plants: "New solar panels: {plants}."
  existing_plants: "Panels already in place: {plants}."
  many_plants: "{size} in {count} plants"
  new_storage: "New battery storage: {size}."
  existing_storage: "Battery storage already in place: {size}."
  late_plants: Some of the panels start during {years}, and count only from then.
  late_loads: Consumption that starts in {years} counts only from then.
year:
  mean: On average
  only: In the year
  cautious: Cautious case
  consumption: Electricity consumed
  production: Electricity produced
  self_consumed: Consumption met on site
  shared_energy: Electricity shared among members
  bill_before: Bill with no panels or battery
  bill_after: Bill with them
  market_sales: Electricity sold
  incentive: Incentive for sharing
  revenue: Earned or saved in all, before costs
  bill_note: The bills leave out standing charges, which the panels do not change.
  with_existing: This table counts old and new panels together.
  added: Of what is earned or saved, the new equipment adds {gain}.
size:
  best: "Of the choices that were compared, the best is {choice}, with an average net gain of {gain}."
  none_pays: "None of the choices that were compared pays. The least costly is {choice}, at {gain} on average."
  safest: In the cautious case, {choice} does best.
  not_shown: The other figures in this brief are for {choice}.
  for_community: These gains are the whole community's, whoever receives them.
  for_payers: These are the gains of those who pay for the panels.
  other_sites: The choices at the other sites are in the full report.
  own: "{choice} (this brief)"
  mean: Average net gain
  battery: with a {size} battery
  no_battery: with no battery
  contracted: with {share} under contract
owner:
  middle: Middle case
  irr: Yearly return above inflation
  equity_npv_eur: Owner's net gain after the loan
  equity_irr: Owner's yearly return after the loan
  no_return: none
  energy: Electricity delivered in the first full year
  loan: The loan is {debt}, over {years} years at {rate}.
  loans: The loans total {debt}, over up to {years} years at {rate}.
  running_loan: "{debt} is still owed on earlier loans."
  no_loan: No loan is possible on the lender's terms, since a bad year leaves too little cash.
  breach: The chance that some year's cash falls short of the lender's terms is {chance}.
  worst_breach: At the weakest site, the chance that some year's cash falls short of the lender's terms is {chance}.
  before_loan: The figures at the top are before any loan.
  all_members: This section counts all of the community's incentive, whoever receives it.
cash:
  from: From
  first: In that year
  whole: Over all years
cases:
  base: As proposed
  same: no difference
  better: Chance that it is better
  npv_eur: "The net gain in each case:"
  whole: "The whole community's net gain in each case:"
  revenue: "What the year earns or saves in each case:"
  production: "The electricity that the year produces in each case:"
chart:
  line: The line adds up all that is paid and received, with no interest.
  band: Nine outcomes in ten lie within the band.
members:
  count: Meters
  pays: Pays at the start
  own_plant: Saved and sold a year
  incentive: Incentive a year
  costs: Fees a year
  gain: Net gain over all years
  share: Share of the energy
  bill_before: Yearly bill before
  bill_after: Yearly bill after
  saved: Saved a year
  with_plant: "{kind} with panels"
  averages: Each line is the average for one meter.
  communities: The table takes {count} communities together.
  small_bills: Smallest bills
  middling_bills: Middling bills
  large_bills: Largest bills
kinds:
  household: Homes
  business: Businesses
  public: Public bodies
  non-profit: Non-profit bodies
  (community): Community's own fund
  (social fund): Social fund
splits:
  equal: The incentive is split equally among all meters.
  withdrawal: The incentive is split by how much of the shared electricity each member uses.
  pots: "The incentive is split in fixed parts: {parts}."
  shapley: The incentive is split by how much each member adds to it.
  shapley-after-excess: The incentive is split by how much each member adds to it.
  various: Each community splits its incentive by a rule of its own.
  excess: Any part that the law keeps from businesses is set aside first.
  members_decide: It is for the members to agree on the split.
pots:
  producers: "{share} to the owners of panels"
  consumers: "{share} to those who use the shared electricity"
  equal: "{share} equally to all"
  community: "{share} to the community's own fund"
  social_fund: "{share} to a social fund"
shares:
  default: The electricity is shared in proportion to each member's contracted power.
  given: The electricity is shared as the members have agreed.
  fixed: The electricity is shared in fixed parts, chosen to save the members most.
  hourly: The electricity is shared in parts that change from hour to hour.
  not_as_above: The figures at the top are for shares by contracted power instead.
  better: Other fixed shares could save the members up to {gain} a year more in all, before tax.
  taxes: The bills include taxes and standing charges.
assumed:
  retail_price: Electricity from the grid costs {price} a kWh.
  export_price: Electricity that is sold fetches {price} a kWh.
  tariff: Bills follow the tariff that was given for this study.
  market: Electricity that is sold fetches the market price.
  market_level: The mean market price of {year} is expected to be {price} a kWh.
  contracts: Electricity is sold under the contracts that were given for this study.
  price_growth: Prices change by {rate} a year, on top of inflation.
  running_costs: Running costs are {costs} in a typical year.
  replacements: Worn parts are bought again, and that cost is counted.
  no_replacements: Nothing more is set aside for replacing parts.
  ageing: The panels lose {rate} of their output each year.
  tax: Profit is taxed at {rate}.
  no_tax: No income tax or tax relief is counted.
  risks: The cautious case allows for {risks}.
  risks_left_out: "Risks that are not counted: {risks}."
risks:
  weather: the weather of each year
  yield: errors in the estimate of production
  price: swings in electricity prices
  capture: changes in the value of sunny hours
  load: changes in consumption
warnings:
  no-price-risk: Electricity prices are taken as known for all the years. If they turn out lower, so will the gain.
  independent-price-years: Long spells of low prices are not allowed for, so the risk is greater than shown.
  price-outlook: Future prices rest on an assumption, which should be checked against today's market.
  spread-too-narrow: The simulated years vary less than real ones did, so the cautious case may be too hopeful.
  price-hours-changed: Hourly prices are expected to follow another pattern than in the latest real year.
  spread-unchecked: The past data are too short to check how much the years vary.
  spread-unchecked-and-low: The past data are too short to check how much the years vary, and the cautious case may be too hopeful.
  one-year: The figures rest on a single past year, and other years will differ.
  few-scenarios: Few possible years were tried, so the cautious case is rough.
  few-price-draws: Few possible prices were tried, so all amounts of money are rough.
  fewer-lifetimes: Fewer possible futures were tried than usual, so the cautious case is rough.
  export-without-plant: The meter shows panels that the study leaves out, so consumption is understated.
  load-from-a-model: Consumption is partly estimated, so the savings are less certain than shown.
  one-load-at-two-sites: The same consumption is counted more than once, so the gain may be far too high.
  load-counted-twice: The same consumption is counted more than once, so the gain may be too high.
  one-load-for-many: One meter's consumption stands for several, so sharing is probably understated.
  distant-clock: The hours of consumption and of sunshine may not match, which would make the savings wrong.
  faces-the-pole: The panels are described as facing away from the sun, which may be a mistake.
  no-retail-price: No price was given for electricity from the grid, so savings on the bill are not counted.
  battery-foresight: The battery is assumed to know each day in advance, so it will earn a little less.
  hourly-peaks: Short peaks in consumption are not seen, so the saving on peak charges may be too high.
  euro-defaults: Some costs are standard figures from another currency, and should be replaced by real quotes.
  euro-rules: Some rates and fees are taken from another currency without conversion.
  no-loan: No loan meets the lender's terms.
  loan-shortened: The loan is shorter than was asked for, since later years bring too little cash.
  no-minimum-price: The plant is too large to get a guaranteed minimum price.
  plant-too-old: A plant is too old to earn the main part of the incentive.
  plant-too-late: A plant may start too late to qualify for the incentive, which is counted all the same.
  too-much-old-power: The community has too many old plants to qualify for the incentive, which is counted all the same.
  community-spans-zones: The members are too far apart to form one community.
  excess-to-businesses: This split can give businesses more of the incentive than the law allows.
  would-leave: Some members would get more incentive in a community of their own.
  above-2.0TD: Some members are on another tariff than the one assumed, so their bills and savings will differ.
  too-large-for-credit: The plant is too large for surplus electricity to be credited on bills, which is counted all the same.
  members-in-common: These plants serve the same members, so their savings cannot be added up.
