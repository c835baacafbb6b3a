# The brief in Italian. A language model translated it from en.yaml, and no native speaker has
# checked it. Keep each name in {braces} as it is.
numbers:
  decimal: ","
  thousands: "."
  euros: "{amount} €"
  other_money: "{amount} {currency}"
  percent: "{number}%"
  under: "meno dell'{percent}"
  over: "più del {percent}"
  list: "{first} e {last}"
  more: "altri {count}"
page:
  title: Il fotovoltaico in sintesi
  synthetic: "Dati sintetici: queste cifre non descrivono alcun impianto o mercato reale."
  footer: Si tratta di stime, non di promesse. I dettagli sono nella relazione completa.
  rest: "Altre righe, riportate nella relazione completa: {count}."
  other_warnings: "Altre avvertenze che potrebbero influire sulla decisione: {count}. Chiedete chiarimenti a chi ha svolto lo studio."
headings:
  proposal: La proposta
  members: Quanto pagano e ricevono i membri
  year: L'anno {year}
  size: La taglia consigliata
  returns: Rendimento e debito
  cash: Altre entrate e spese
  cases: Se le cose andassero diversamente
  chart: Come rientra la spesa
  assumed: Le ipotesi
  warnings: Prima di decidere
cards:
  investment: Investimento
  after_grant: Al netto del contributo
  payback: Tempo di rientro
  years: "{years} anni"
  no_payback: non entro {years} anni
  gain: Guadagno netto in {years} anni
  worth: Valore su {years} anni
  loss: Probabilità di perdita
  cautious: "Caso prudente: {value}"
  production: Energia prodotta nel {year}
  revenue: Ricavi e risparmi nel {year}
meaning:
  gain: Il guadagno netto, o valore attuale netto, è ciò che resta dopo l'investimento, tutti i costi e un rendimento annuo pari a {rate} oltre l'inflazione. Perdita significa rendere meno di così.
  worth: Il valore, o valore attuale netto, è quanto resta da guadagnare al netto dei costi, scontando le somme future a un tasso annuo pari a {rate}.
  cautious: Le cifre in grande sono il caso centrale. Il caso prudente è eguagliato o migliorato nove volte su dieci.
  no_risk: Non si considera alcuna incertezza, quindi il risultato reale potrà essere diverso.
  no_costs: Questo studio non considera il costo dei pannelli, quindi non può dire se convengono.
  average: La media di tutti gli esiti è {gain}.
  addition: Dove ci sono già pannelli, si conta solo ciò che aggiunge la parte nuova.
  payers: Queste cifre riguardano chi paga i pannelli. Con l'incentivo che va agli altri membri, il guadagno dell'intera comunità è {gain}.
  whole_incentive: Le cifre comprendono tutto l'incentivo della comunità, chiunque lo riceva.
proposal:
  new_plants: "Nuovi pannelli fotovoltaici: {plants}."
  existing_plants: "Pannelli già installati: {plants}."
  many_plants: "{size} in {count} impianti"
  new_storage: "Nuovo accumulo a batteria: {size}."
  existing_storage: "Accumulo già installato: {size}."
  late_plants: Alcuni pannelli entrano in funzione nel corso del {years} e contano solo da allora.
  late_loads: I consumi che iniziano nel {years} contano solo da allora.
year:
  mean: In media
  only: Nell'anno
  cautious: Caso prudente
  consumption: Energia consumata
  production: Energia prodotta
  self_consumed: Consumi coperti sul posto
  shared_energy: Energia condivisa tra i membri
  bill_before: Bolletta senza pannelli né batteria
  bill_after: Bolletta con l'impianto
  market_sales: Energia venduta
  incentive: Incentivo per la condivisione
  revenue: Totale di ricavi e risparmi, prima dei costi
  bill_note: Le bollette escludono le quote fisse, che i pannelli non modificano.
  with_existing: Questa tabella considera insieme i pannelli vecchi e nuovi.
  added: Dei ricavi e risparmi, la parte nuova aggiunge {gain}.
size:
  best: "Tra le opzioni confrontate, la migliore è {choice}, con un guadagno netto medio di {gain}."
  none_pays: "Nessuna delle opzioni confrontate conviene. La meno sfavorevole è {choice}, con un risultato medio di {gain}."
  safest: Nel caso prudente, l'opzione migliore è {choice}.
  not_shown: Le altre cifre di questa sintesi si riferiscono a {choice}.
  for_community: Questi guadagni sono dell'intera comunità, chiunque li riceva.
  for_payers: Questi sono i guadagni di chi paga i pannelli.
  other_sites: Le opzioni per gli altri siti sono nella relazione completa.
  own: "{choice} (questa sintesi)"
  mean: Guadagno netto medio
  battery: con batteria da {size}
  no_battery: senza batteria
  contracted: con {share} sotto contratto
owner:
  middle: Caso centrale
  irr: Rendimento annuo oltre l'inflazione
  equity_npv_eur: Guadagno netto del proprietario dopo il prestito
  equity_irr: Rendimento annuo del proprietario dopo il prestito
  no_return: nessuno
  energy: Energia fornita nel primo anno intero
  loan: Il prestito è di {debt}, in {years} anni, con tasso {rate}.
  loans: I prestiti ammontano a {debt}, in un massimo di {years} anni, con tasso {rate}.
  running_loan: "Sui prestiti precedenti restano da rimborsare {debt}."
  no_loan: Alle condizioni della banca nessun prestito è possibile, perché un anno sfavorevole lascia troppo poca liquidità.
  breach: La probabilità che in qualche anno la liquidità non rispetti le condizioni della banca è {chance}.
  worst_breach: Nel sito più debole, la probabilità che in qualche anno la liquidità non rispetti le condizioni della banca è {chance}.
  before_loan: Le cifre in alto non tengono conto di prestiti.
  all_members: Questa sezione comprende tutto l'incentivo della comunità, chiunque lo riceva.
cash:
  from: Dal
  first: In quell'anno
  whole: In tutti gli anni
cases:
  base: Come proposto
  same: nessuna differenza
  better: Probabilità che sia meglio
  npv_eur: "Il guadagno netto in ciascun caso:"
  whole: "Il guadagno netto dell'intera comunità in ciascun caso:"
  revenue: "Ricavi e risparmi dell'anno in ciascun caso:"
  production: "L'energia prodotta nell'anno in ciascun caso:"
chart:
  line: La linea somma tutte le uscite e le entrate, senza interessi.
  band: Nove esiti su dieci cadono nella fascia.
members:
  count: Utenze
  pays: Spesa iniziale
  own_plant: Risparmi e vendite annui
  incentive: Incentivo annuo
  costs: Oneri annui
  gain: Guadagno netto totale
  share: Quota di energia
  bill_before: Bolletta annua prima
  bill_after: Bolletta annua dopo
  saved: Risparmio annuo
  with_plant: "{kind} con pannelli"
  averages: Ogni riga è la media per una singola utenza.
  communities: La tabella riunisce {count} comunità.
  small_bills: Bollette più basse
  middling_bills: Bollette intermedie
  large_bills: Bollette più alte
kinds:
  household: Famiglie
  business: Imprese
  public: Enti pubblici
  non-profit: Enti non profit
  (community): Fondo della comunità
  (social fund): Fondo sociale
splits:
  equal: L'incentivo è diviso in parti uguali tra tutte le utenze.
  withdrawal: L'incentivo è diviso in base all'energia condivisa che ciascun membro consuma.
  pots: "L'incentivo è diviso in quote fisse: {parts}."
  shapley: L'incentivo è diviso in base a quanto ciascun membro contribuisce a generarlo.
  shapley-after-excess: L'incentivo è diviso in base a quanto ciascun membro contribuisce a generarlo.
  various: Ogni comunità divide l'incentivo con una propria regola.
  excess: L'eventuale parte che per legge non spetta alle imprese è accantonata prima.
  members_decide: Spetta ai membri concordare la ripartizione.
pots:
  producers: "{share} ai proprietari dei pannelli"
  consumers: "{share} a chi consuma l'energia condivisa"
  equal: "{share} a tutti in parti uguali"
  community: "{share} al fondo della comunità"
  social_fund: "{share} a un fondo sociale"
shares:
  default: L'energia è ripartita in proporzione alla potenza contrattuale di ciascun membro.
  given: L'energia è ripartita come concordato tra i membri.
  fixed: L'energia è ripartita in quote fisse, scelte per far risparmiare di più i membri.
  hourly: L'energia è ripartita in quote che cambiano di ora in ora.
  not_as_above: Le cifre in alto si riferiscono invece a quote basate sulla potenza contrattuale.
  better: Altre quote fisse potrebbero far risparmiare ai membri fino a {gain} in più all'anno in totale, imposte escluse.
  taxes: Le bollette comprendono imposte e quote fisse.
assumed:
  retail_price: L'energia prelevata dalla rete costa {price} al kWh.
  export_price: L'energia venduta rende {price} al kWh.
  tariff: Le bollette seguono la tariffa indicata per questo studio.
  market: L'energia è venduta al prezzo di mercato.
  market_level: Il prezzo medio di mercato atteso per il {year} è {price} al kWh.
  contracts: L'energia è venduta secondo i contratti indicati per questo studio.
  price_growth: La variazione annua dei prezzi è {rate}, oltre all'inflazione.
  running_costs: I costi di gestione sono di {costs} in un anno tipico.
  replacements: Le parti usurate vengono sostituite, e il loro costo è incluso.
  no_replacements: Non è accantonato altro per sostituire componenti.
  ageing: Il calo annuo di produzione dei pannelli è {rate}.
  tax: Gli utili sono tassati con aliquota {rate}.
  no_tax: Non si considerano imposte sul reddito né detrazioni fiscali.
  risks: Il caso prudente considera {risks}.
  risks_left_out: "Rischi non considerati: {risks}."
risks:
  weather: il meteo di ogni anno
  yield: gli errori nella stima della produzione
  price: le oscillazioni dei prezzi dell'energia
  capture: le variazioni di valore delle ore di sole
  load: le variazioni dei consumi
warnings:
  no-price-risk: I prezzi dell'energia sono dati per noti in tutti gli anni. Se saranno più bassi, lo sarà anche il guadagno.
  independent-price-years: Non si considerano lunghi periodi di prezzi bassi, quindi il rischio è maggiore di quanto indicato.
  price-outlook: I prezzi futuri si basano su un'ipotesi, da confrontare con il mercato attuale.
  spread-too-narrow: Gli anni simulati variano meno di quelli reali, quindi il caso prudente può essere troppo ottimista.
  price-hours-changed: Si prevede che i prezzi orari abbiano un andamento diverso da quello dell'ultimo anno reale.
  spread-unchecked: I dati storici sono troppo brevi per verificare quanto variano gli anni.
  spread-unchecked-and-low: I dati storici sono troppo brevi per verificare quanto variano gli anni, e il caso prudente può essere troppo ottimista.
  one-year: Le cifre si basano su un solo anno passato, e gli altri anni saranno diversi.
  few-scenarios: Sono stati simulati pochi anni possibili, quindi il caso prudente è approssimativo.
  few-price-draws: Sono stati simulati pochi prezzi possibili, quindi tutti gli importi sono approssimativi.
  fewer-lifetimes: Sono stati simulati meno futuri del solito, quindi il caso prudente è approssimativo.
  export-without-plant: Il contatore rivela pannelli che lo studio non include, quindi i consumi sono sottostimati.
  load-from-a-model: I consumi sono in parte stimati, quindi i risparmi sono meno certi di quanto indicato.
  one-load-at-two-sites: Gli stessi consumi sono contati più volte, quindi il guadagno può essere molto sovrastimato.
  load-counted-twice: Gli stessi consumi sono contati più volte, quindi il guadagno può essere sovrastimato.
  one-load-for-many: I consumi di un'utenza ne rappresentano diverse, quindi la condivisione è probabilmente sottostimata.
  distant-clock: Le ore dei consumi e quelle del sole potrebbero non corrispondere, e i risparmi sarebbero errati.
  faces-the-pole: I pannelli risultano rivolti dalla parte opposta al sole, forse per errore.
  no-retail-price: Manca il prezzo dell'energia prelevata dalla rete, quindi i risparmi in bolletta non sono contati.
  battery-foresight: Si suppone che la batteria conosca ogni giornata in anticipo, quindi renderà un po' meno.
  hourly-peaks: I picchi brevi di consumo non sono rilevati, quindi il risparmio sulla quota potenza può essere sovrastimato.
  euro-defaults: Alcuni costi sono valori standard in un'altra valuta, da sostituire con preventivi reali.
  euro-rules: Alcune tariffe e alcuni oneri sono ripresi da un'altra valuta senza conversione.
  no-loan: Nessun prestito rispetta le condizioni della banca.
  loan-shortened: Il prestito è più breve del richiesto, perché gli ultimi anni danno troppo poca liquidità.
  no-minimum-price: L'impianto è troppo grande per avere un prezzo minimo garantito.
  plant-too-old: Un impianto è troppo vecchio per ricevere la parte principale dell'incentivo.
  plant-too-late: Un impianto potrebbe partire troppo tardi per accedere all'incentivo, che è comunque conteggiato.
  too-much-old-power: La comunità ha troppi impianti vecchi per accedere all'incentivo, che è comunque conteggiato.
  community-spans-zones: I membri sono troppo distanti per formare un'unica comunità.
  excess-to-businesses: Questa ripartizione può dare alle imprese più incentivo di quanto la legge consenta.
  would-leave: Alcuni membri riceverebbero più incentivo in una comunità tutta loro.
  above-2.0TD: Alcuni membri hanno una tariffa diversa da quella ipotizzata, quindi bollette e risparmi saranno diversi.
  too-large-for-credit: L'impianto è troppo grande per compensare le eccedenze in bolletta, che sono comunque conteggiate.
  members-in-common: Questi impianti servono gli stessi membri, quindi i loro risparmi non si possono sommare.
