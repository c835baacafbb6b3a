# The brief in Spanish. A language model translated it from en.yaml, and no native speaker has
# checked it. Keep each name in {braces} as it is.
numbers:
  decimal: ","
  thousands: "."
  euros: "{amount} €"
  other_money: "{amount} {currency}"
  percent: "{number} %"
  under: "menos del {percent}"
  over: "más del {percent}"
  list: "{first} y {last}"
  more: "{count} más"
page:
  title: La energía solar, en resumen
  synthetic: "Datos sintéticos: estas cifras no describen ninguna instalación ni mercado real."
  footer: Son estimaciones, no promesas. Los detalles están en el informe completo.
  rest: "Otras líneas, que figuran en el informe completo: {count}."
  other_warnings: "Otras advertencias que podrían influir en la decisión: {count}. Consulte a quien hizo este estudio."
headings:
  proposal: La propuesta
  members: Lo que pagan y reciben los miembros
  year: El año {year}
  size: El tamaño recomendado
  returns: Rentabilidad y deuda
  cash: Otros ingresos y gastos
  cases: Si las cosas fueran distintas
  chart: Cómo se recupera el dinero
  assumed: Los supuestos
  warnings: Antes de decidir
cards:
  investment: Inversión
  after_grant: Descontada la subvención
  payback: Plazo de recuperación
  years: "{years} años"
  no_payback: más de {years} años
  gain: Ganancia neta en {years} años
  worth: Valor en {years} años
  loss: Probabilidad de pérdida
  cautious: "Caso prudente: {value}"
  production: Electricidad producida en {year}
  revenue: Ingresos y ahorro en {year}
meaning:
  gain: La ganancia neta, o valor actual neto, es lo que queda tras la inversión, todos los costes y una rentabilidad del {rate} anual sobre la inflación. Pérdida significa rendir menos que eso.
  worth: El valor, o valor actual neto, es lo que queda por ganar tras los costes, descontando el dinero futuro al {rate} anual.
  cautious: Las cifras grandes son el caso central. El caso prudente se iguala o se mejora nueve de cada diez veces.
  no_risk: No se considera ninguna incertidumbre, así que el resultado real puede ser distinto.
  no_costs: Este estudio no considera lo que cuestan los paneles, así que no puede decir si compensan.
  average: La media de todos los resultados es {gain}.
  addition: Donde ya hay paneles, solo se cuenta lo que añade el equipo nuevo.
  payers: Estas cifras son las de quienes pagan los paneles. Con el incentivo que va a los demás miembros, toda la comunidad gana {gain}.
  whole_incentive: Las cifras incluyen todo el incentivo de la comunidad, lo reciba quien lo reciba.
proposal:
  new_plants: "Paneles solares nuevos: {plants}."
  existing_plants: "Paneles ya instalados: {plants}."
  many_plants: "{size} en {count} instalaciones"
  new_storage: "Almacenamiento nuevo en baterías: {size}."
  existing_storage: "Almacenamiento ya instalado: {size}."
  late_plants: Algunos paneles empiezan a funcionar durante {years} y solo cuentan desde entonces.
  late_loads: El consumo que empieza en {years} solo cuenta desde entonces.
year:
  mean: De media
  only: En el año
  cautious: Caso prudente
  consumption: Electricidad consumida
  production: Electricidad producida
  self_consumed: Consumo cubierto por la instalación
  shared_energy: Electricidad compartida entre los miembros
  bill_before: Factura sin paneles ni batería
  bill_after: Factura con la instalación
  market_sales: Electricidad vendida
  incentive: Incentivo por compartir
  revenue: Total de ingresos y ahorro, antes de costes
  bill_note: Las facturas no incluyen los cargos fijos, que los paneles no modifican.
  with_existing: Esta tabla cuenta juntos los paneles antiguos y los nuevos.
  added: De los ingresos y el ahorro, el equipo nuevo añade {gain}.
size:
  best: "De las opciones comparadas, la mejor es {choice}, con una ganancia neta media de {gain}."
  none_pays: "Ninguna de las opciones comparadas compensa. La menos desfavorable es {choice}, con un resultado medio de {gain}."
  safest: En el caso prudente, la mejor es {choice}.
  not_shown: Las demás cifras de este resumen corresponden a {choice}.
  for_community: Estas ganancias son de toda la comunidad, las reciba quien las reciba.
  for_payers: Estas son las ganancias de quienes pagan los paneles.
  other_sites: Las opciones de los demás emplazamientos están en el informe completo.
  own: "{choice} (este resumen)"
  mean: Ganancia neta media
  battery: con batería de {size}
  no_battery: sin batería
  contracted: con el {share} bajo contrato
owner:
  middle: Caso central
  irr: Rentabilidad anual sobre la inflación
  equity_npv_eur: Ganancia neta del propietario tras el préstamo
  equity_irr: Rentabilidad anual del propietario tras el préstamo
  no_return: ninguna
  energy: Electricidad entregada en el primer año completo
  loan: El préstamo es de {debt}, a {years} años y al {rate}.
  loans: Los préstamos suman {debt}, a un máximo de {years} años y al {rate}.
  running_loan: "Quedan por devolver {debt} de préstamos anteriores."
  no_loan: Con las condiciones del banco no es posible ningún préstamo, porque un mal año deja muy poca caja.
  breach: "Probabilidad de que algún año la caja no cumpla las condiciones del banco: {chance}."
  worst_breach: "En el emplazamiento más débil, probabilidad de que algún año la caja no cumpla las condiciones del banco: {chance}."
  before_loan: Las cifras de arriba no tienen en cuenta ningún préstamo.
  all_members: Esta sección incluye todo el incentivo de la comunidad, lo reciba quien lo reciba.
cash:
  from: Desde
  first: En ese año
  whole: En todos los años
cases:
  base: Como se propone
  same: sin diferencia
  better: Probabilidad de que sea mejor
  npv_eur: "La ganancia neta en cada caso:"
  whole: "La ganancia neta de toda la comunidad en cada caso:"
  revenue: "Los ingresos y el ahorro del año en cada caso:"
  production: "La electricidad producida en el año en cada caso:"
chart:
  line: La línea suma todo lo que se paga y se recibe, sin intereses.
  band: Nueve de cada diez resultados caen dentro de la franja.
members:
  count: Suministros
  pays: Pago inicial
  own_plant: Ahorro y ventas al año
  incentive: Incentivo al año
  costs: Gastos al año
  gain: Ganancia neta total
  share: Parte de la energía
  bill_before: Factura anual antes
  bill_after: Factura anual después
  saved: Ahorro al año
  with_plant: "{kind} con paneles"
  averages: Cada línea es la media de un solo suministro.
  communities: La tabla reúne {count} comunidades.
  small_bills: Facturas más bajas
  middling_bills: Facturas intermedias
  large_bills: Facturas más altas
kinds:
  household: Hogares
  business: Empresas
  public: Entidades públicas
  non-profit: Entidades sin ánimo de lucro
  (community): Fondo de la comunidad
  (social fund): Fondo social
splits:
  equal: El incentivo se reparte a partes iguales entre todos los suministros.
  withdrawal: El incentivo se reparte según la electricidad compartida que consume cada miembro.
  pots: "El incentivo se reparte en partes fijas: {parts}."
  shapley: El incentivo se reparte según lo que cada miembro contribuye a generarlo.
  shapley-after-excess: El incentivo se reparte según lo que cada miembro contribuye a generarlo.
  various: Cada comunidad reparte su incentivo con una regla propia.
  excess: Antes se aparta la parte, si la hay, que la ley no permite dar a las empresas.
  members_decide: Corresponde a los miembros acordar el reparto.
pots:
  producers: "el {share} para los dueños de los paneles"
  consumers: "el {share} para quienes consumen la electricidad compartida"
  equal: "el {share} para todos por igual"
  community: "el {share} para el fondo de la comunidad"
  social_fund: "el {share} para un fondo social"
shares:
  default: La electricidad se reparte en proporción a la potencia contratada de cada miembro.
  given: La electricidad se reparte como han acordado los miembros.
  fixed: La electricidad se reparte en partes fijas, elegidas para que los miembros ahorren lo máximo.
  hourly: La electricidad se reparte en partes que cambian cada hora.
  not_as_above: Las cifras de arriba corresponden, en cambio, al reparto por potencia contratada.
  better: Otro reparto fijo podría ahorrar a los miembros hasta {gain} más al año en total, antes de impuestos.
  taxes: Las facturas incluyen impuestos y cargos fijos.
assumed:
  retail_price: La electricidad de la red cuesta {price} por kWh.
  export_price: La electricidad vendida se paga a {price} por kWh.
  tariff: Las facturas siguen la tarifa indicada para este estudio.
  market: La electricidad se vende a precio de mercado.
  market_level: El precio medio de mercado previsto para {year} es de {price} por kWh.
  contracts: La electricidad se vende según los contratos indicados para este estudio.
  price_growth: Los precios varían un {rate} al año, además de la inflación.
  running_costs: Los gastos de funcionamiento son de {costs} en un año normal.
  replacements: Las piezas gastadas se reponen, y su coste está incluido.
  no_replacements: No se reserva nada más para reponer piezas.
  ageing: Los paneles pierden un {rate} de su producción cada año.
  tax: Los beneficios tributan al {rate}.
  no_tax: No se consideran impuestos sobre la renta ni deducciones fiscales.
  risks: El caso prudente tiene en cuenta {risks}.
  risks_left_out: "Riesgos que no se consideran: {risks}."
risks:
  weather: el tiempo de cada año
  yield: los errores al estimar la producción
  price: los vaivenes del precio de la electricidad
  capture: los cambios de valor de las horas de sol
  load: los cambios en el consumo
warnings:
  no-price-risk: Los precios de la electricidad se dan por conocidos para todos los años. Si resultan más bajos, la ganancia también lo será.
  independent-price-years: No se consideran largos periodos de precios bajos, así que el riesgo es mayor de lo indicado.
  price-outlook: Los precios futuros se basan en un supuesto, que conviene contrastar con el mercado actual.
  spread-too-narrow: Los años simulados varían menos que los reales, así que el caso prudente puede ser demasiado optimista.
  price-hours-changed: Se prevé que los precios horarios sigan una pauta distinta de la del último año real.
  spread-unchecked: Los datos históricos son demasiado cortos para comprobar cuánto varían los años.
  spread-unchecked-and-low: Los datos históricos son demasiado cortos para comprobar cuánto varían los años, y el caso prudente puede ser demasiado optimista.
  one-year: Las cifras se basan en un solo año pasado, y otros años serán distintos.
  few-scenarios: Se simularon pocos años posibles, así que el caso prudente es aproximado.
  few-price-draws: Se simularon pocos precios posibles, así que todos los importes son aproximados.
  fewer-lifetimes: Se simularon menos futuros de lo habitual, así que el caso prudente es aproximado.
  export-without-plant: El contador revela paneles que el estudio no incluye, así que el consumo está subestimado.
  load-from-a-model: El consumo es en parte estimado, así que el ahorro es menos seguro de lo indicado.
  one-load-at-two-sites: El mismo consumo se cuenta más de una vez, así que la ganancia puede estar muy sobrestimada.
  load-counted-twice: El mismo consumo se cuenta más de una vez, así que la ganancia puede estar sobrestimada.
  one-load-for-many: El consumo de un suministro representa a varios, así que probablemente se subestima lo compartido.
  distant-clock: Las horas de consumo y las de sol podrían no coincidir, y el ahorro sería erróneo.
  faces-the-pole: Los paneles figuran de espaldas al sol, quizá por error.
  no-retail-price: Falta el precio de la electricidad de la red, así que no se cuenta el ahorro en la factura.
  battery-foresight: Se supone que la batería conoce cada día de antemano, así que rendirá algo menos.
  hourly-peaks: No se ven los picos breves de consumo, así que el ahorro en el término de potencia puede estar sobrestimado.
  euro-defaults: Algunos costes son valores estándar en otra moneda, y deben sustituirse por presupuestos reales.
  euro-rules: Algunas tarifas y tasas se toman de otra moneda sin convertirlas.
  no-loan: Ningún préstamo cumple las condiciones del banco.
  loan-shortened: El préstamo es más corto de lo pedido, porque los últimos años dejan muy poca caja.
  no-minimum-price: La instalación es demasiado grande para tener un precio mínimo garantizado.
  plant-too-old: Una instalación es demasiado antigua para recibir la parte principal del incentivo.
  plant-too-late: Una instalación podría empezar demasiado tarde para acceder al incentivo, que aun así se cuenta.
  too-much-old-power: La comunidad tiene demasiadas instalaciones antiguas para acceder al incentivo, que aun así se cuenta.
  community-spans-zones: Los miembros están demasiado lejos entre sí para formar una sola comunidad.
  excess-to-businesses: Este reparto puede dar a las empresas más incentivo del que permite la ley.
  would-leave: Algunos miembros recibirían más incentivo en una comunidad propia.
  above-2.0TD: Algunos miembros tienen una tarifa distinta de la supuesta, así que sus facturas y su ahorro serán diferentes.
  too-large-for-credit: La instalación es demasiado grande para compensar excedentes en la factura, lo que aun así se cuenta.
  members-in-common: Estas instalaciones abastecen a los mismos miembros, así que sus ahorros no pueden sumarse.
