"""The sentence of each diagnostic, by its code. Each names a cause and, where it can, a remedy.

They are templates of ``str.format``, with these additions:

``{option[noise]}``
    An option, as the reader would type it.
``{names:list}``
    A list in words. ``log._FORMATS`` has the other forms.
``{flag:if yes|no}``
    One text or the other, the second being optional.

A figure that is itself a diagnostic stands for its own sentence.
"""

_IGNORE, _LABELS = "the option ignore (--ignore)", "the option labels (--labels)"
_LIST = "list the {role}s with the option {role}s (--{role})"
_MORE_ROWS = (
    "Give more rows, use pick-freeze or {option[monte-carlo]} with a model, or HSIC indices."
)
_FAR = "Among {size} rows, neighbors are too far apart for these indices to be trusted"
_FEW = "A few of the {size} rows make up most of the output's spread"
_PLAIN_SAMPLE = "or give a plain random sample."

SENTENCES = {
    # Users' files, and the command
    "commented-runs": "Lines that start with # are comments, but some look like runs: "
    "{lines:list}. Quote their first cell to read them, or put a space after # to confirm.",
    "cut-short": "The file may be cut short: {cell}, which is shorter than the numbers above and "
    "has no line end. If it is right, add the line end.",
    "header-of-text": "No column holds numbers: line {line} is taken for the header.",
    "title": "Line {line}, {text}, is taken for a title and left out.",
    "units": "Line {line}, {text}, is taken for units and left out.",
    "row-names": "The header on line {line} has one name less than the rows have cells: the first "
    "column is taken for row names. Otherwise, add the missing name.",
    "column-numbers": "Line {line}, {text}, is taken for the column numbers that pandas writes, "
    "not for a run.",
    "header-or-run": "Line {line}, {text}, is taken for a run. If it is a header, start it with #.",
    "shared-name": "Columns that share a name are told apart by their position: {names:quoted}.",
    "other-case": "There is no column {asked!r}: {name!r} is read in its place.",
    "empty-column": "Column {name!r} is empty, and is left out.",
    "text-identifier": "Column {name!r} has another text in each row, like an identifier, and is "
    "left out. To choose, " + _LIST + ".",
    "identifier": "Column {name!r} looks like a run number or an identifier, but is taken for an "
    "{role}. Leave it out with " + _IGNORE + " or, to confirm it, " + _LIST + ".",
    "computed-columns": "{several:if Columns|Column} {names:quoted} {several:if look|looks} "
    "computed from the others, as another output would be. Among the inputs, such a column takes "
    f"their share: leave it out with {_IGNORE} or, to confirm it, list the inputs with the option "
    "inputs (--input).",
    "class-na": "Column {name!r} holds 'NA', which counts as a class. If it marks failed runs, "
    f"write nan there. To confirm it, use {_LABELS}.",
    "spellings": "Column {name!r} holds {first!r} and {second!r}, which count as two classes. "
    f"Spell them alike or, to confirm, use {_LABELS}.",
    "guessed-key": "Column {name!r} holds the same runs as a column of each other file, so it is "
    "taken for their key and is no input. Confirm it with the option key (--key), or list it with "
    "the option inputs (--input).",
    "other-inputs": "Column {name!r} has other values in the results than in the inputs, for "
    "{keys:runs}. Check that the results are those of this design or, if it is an output, rename "
    "it.",
    "waiting-runs": "{count} of {size} runs have no result yet, and are left out ({keys:runs})."
    "{partly:if  Some have only {partly:quoted} among the outputs.} If they failed, give them a "
    "row with nan.",
    "undrawn-design": "The design is not drawn from the law of its model, so the indices are those "
    "of its own points. For those of the law, give the study to --distribution too, with "
    "--analysis mmd.",
    "drifting-runs": "The last runs give other outputs than the first. If they were proposed, they "
    "are no sample of the law, and indices and probabilities are wrong: give --distribution.",
    "proposals-without-law": "Proposed runs are no sample of the law of the inputs. To analyse "
    "them, give --distribution and --analysis mmd.",
    # The runs and their outputs
    "input-order": "The model takes {model:list} and the design gives {design:list}. They are "
    "matched by position, so the indices bear the wrong names: use one order.",
    "lost-copula": "An optimal LHS drops the copula of its law, if it has one. To have it back, "
    "give the TensorProductExperiment itself, not wrapped in ot.WeightedExperiment.",
    "flawed-design": "The runs that an earlier release saved from this {kind} do not follow the "
    "law of the inputs: they lack its copula, the coordinates of their sequence are correlated, or "
    "their quantiles are wrong. They are all used, but the indices may be far off. For a sound "
    "design, start again with another checkpoint.",
    "changed-code": "Since runs were saved in the checkpoint {path}, the Python code of the model "
    "has changed. They are kept and used. If the change leaves every output as it was, call "
    "acceptModelChange() once. If not, the indices are wrong: give another file name.",
    "found-noise": "The model gave different outputs at the same point, so the analysis goes on as "
    "with {option[noise]}, which takes more runs and gives the noise to no input. If the model is "
    "random, set that option. If not, look for a state or a file that its runs share.",
    "noise-in-pairs": "Runs whose inputs are nearly the same give different outputs, so the "
    "analysis goes on as with {option[noise]}, and gives that noise to no input. If the model is "
    "random, set that option.",
    "memoized-noise": "noise=True runs some points twice, but a MemoizeFunction gives the same "
    "output again, so its noise would count in every total index. Call its disableCache().",
    "dropped-runs": "{count} of {size} runs failed and were dropped{blocks:if , with the rest of "
    "their {blocks} blocks}: {rows:rows}{error}. {causes:if Failures depend on {causes:list}: "
    "{option[failures]} analyses them. So the|If failures depend on the inputs, the} indices "
    "{meaning}.",
    "whole-law": "rest on what a metamodel predicts of those runs, to hold for the whole law",
    "working-region": "describe only the region where the model works",
    "pairs-cut": "are biased, since this design compares runs in pairs: they hold neither for the "
    "whole law nor for the runs that succeed. Use {option[metamodel]}",
    "unfilled": "No metamodel of these runs can fill in those that failed. The indices so leave "
    "out the region where the model fails, and are not those of the stated law.",
    "unfinished-design": "The design did not run to its end: these are its {count} finished runs.",
    "fill-values": "The output holds {values:numbers} in {rows:rows}, far from all its other "
    "values. If this is a fill value that marks a failed run, replace it by NaN and use "
    "{option[drop]}.",
    "distinct-classes": "The output has {count} classes in {size} runs, so that nearly all runs "
    "are equally unlike and the indices tell little. If they stand for numbers, times or "
    "durations, give numbers; otherwise merge classes.",
    "extreme-threshold": "{size} runs cannot tell the quantile {level}: the threshold lies by the "
    "most extreme one. Give it as a value, or give {option[distribution]} and use "
    "{option[metamodel]}.",
    "few-rows": _FEW + ", as with a rare event or a long tail, so neither the indices nor their "
    "intervals can be trusted. Give more rows, or analyse the logarithm of an output with a long "
    "tail.",
    "rare-class": _FEW + ": only {count} {several:if runs lie|run lies} in the rare event or "
    "classes, so the intervals are wide. {target:if Use {option[mmd-metamodel]}, which fits the "
    "output before the target, or give more rows|Give more rows, move the threshold or merge rare "
    "classes}.",
    "doubtful-steps": "At {count} of the {size} steps ({steps:list}, counted from 0), the indices "
    "cannot be trusted: the output varies there in too few runs, too fast, or too little with the "
    "inputs. Give more runs.",
    "budget": "The budget of {budget} runs ended runUntil: with {runs} runs the widest interval "
    "has the half-width {width:.3g}, not {target:g}. Raise maximumRuns to about {needed:.2g}.",
    "probability-budget": "The budget of {budget} runs ended runUntilProbability {width:if with a "
    "half-width of {width:.0%} of the probability|before the tails were probed and the probability "
    "had settled}. Raise maximumRuns.",
    "slow-integrals": "runUntil made no further run: the widest interval has the half-width "
    "{width:.3g}, not {target:g}, only for the error of the metamodel's integrals, which would "
    "take too long. Ask for a wider one.",
    # The structure of a design
    "sobol-design": "The sample is a pick-freeze design of size {size}, whose rows are not "
    "independent: use {option[sobol-design]}.",
    "one-at-a-time": "The rows share several input values with one base point, as in a "
    "one-at-a-time design.",
    "morris": "The rows share several input values with one another, as in a Morris design.",
    "repeats": "{count} of the {size} rows repeat the inputs of another row.",
    "families": "The {size} rows are not independent: in {count} families, they share several "
    "input values ({names:few}).",
    "needless-metamodel": "{ties} That needs no metamodel.",
    "ties-in-neighbours": "{ties} Such rows pass for explained output, beyond what the intervals "
    "allow. Use {option[metamodel]}, " + _PLAIN_SAMPLE,
    "one-row-per-family": "{ties} Such rows would pass for explained output: one row is kept of "
    "each family. {option[metamodel]} uses them all.",
    "ties-in-hsic": "{ties} Such rows pass for dependence: the indices may be far off, and the "
    "tests cannot keep their level. Use {option[mmd-metamodel]}, " + _PLAIN_SAMPLE,
    "families-in-hsic": "{ties} {jackknife:if The indices allow for it, and tests|Tests} on these "
    "inputs use one row of each family.",
    "grid-in-neighbours": "The inputs form a grid, and ranks and neighbours take rows as random. "
    "With L levels, a total index may be L / (L - 1) times too high. Use {option[metamodel]}, or a "
    "random or LHS design.",
    "sequence-in-neighbours": "The inputs form a low-discrepancy design, where rows that are close "
    "in some inputs avoid each other in the rest. That biases ranks and neighbours beyond their "
    "intervals. Use {option[metamodel]}, or a random or LHS design.",
    "balance-in-hsic": "The inputs form a {layout} design, on which the U statistic is too low: "
    "its intervals are widened to hold the V statistic. {option[statistic]}=ot.HSICVStat().",
    "unequal-levels": "The levels of {names:list} are taken as equally likely. If they are the "
    "nodes of a quadrature, which have weights, give {option[distribution]} and use "
    "{option[metamodel]}.",
    "weighted-drawing": "Chosen or weighted runs do not follow the law, nor does this drawing.",
    # The law of the inputs
    "dependent-inputs": "The inputs are dependent ({links:links}), so first-order and total "
    "indices are not shares of a whole. {option[shapley]}.",
    "stated-dependence": "The law makes some inputs dependent ({links:links}), so first-order and "
    "total indices are not shares of a whole. Shapley effects would be.",
    "other-marginal": "Input {names:list} does not follow its marginal in distribution",
    "other-copula": "The rows do not follow the copula of distribution ({links:links})",
    "other-tails": "The rows lie in the tails of distribution more or less often than its draws",
    "departure-in-hsic": "{departure}. HSIC takes the rows as they are, so its indices are not "
    "those of that law. Check the order of the inputs, leave {option[distribution]} out, or use "
    "MMD indices with {option[metamodel]}.",
    "stated-labels": "Input {name} holds labels, which distribution cannot name: its law, and that "
    "of the inputs that depend on it, is taken from the table. To use yours, code the labels as "
    "the numbers of its marginal.",
    "unmixed-chains": "The Markov chains that condition the {subject} have not mixed: over "
    "{share:.0%} of them never moved in {steps} steps, so the indices are biased beyond their "
    "intervals. Group these inputs, or use {option[nearest-neighbors]}.",
    "vine-density": "The PDF of this marginal of a vine is an integral whose error exceeds "
    "{error:.0%} at some points. Its samples are exact: use them, or fit a vine to these variables "
    "alone.",
    "vine-twins": "In sample, {name} is a monotone function of {twin}, which a vine can only "
    "approach. Leave one of them out, and compute it in the model.",
    # Kernels
    "kernel-scale": "The kernel of {subject}, {kernel}, {narrow:if finds no two values alike|is so "
    "wide that only rounding and its nugget tell values apart}, so indices mean little. Give it a "
    "scale in the units of the data, or keep the default kernel.",
    "kernel-mean": "The kernel of input {name} does not have zero mean on the data, so the indices "
    "mix main effects and interactions. Check the law given to the kernel.",
    "indefinite-gram": "gram is not positive semi-definite (eigenvalue {eigenvalue:.3g}), so "
    "indices may be meaningless. Give similarities, not distances.",
    "narrow-band": "Most pairs of curves differ in length by more than band={band}, so "
    "GlobalAlignmentKernel gives them 0 whatever their values. Lengths run from {shortest} to "
    "{longest}: widen the band, or resample the curves to one length.",
    "rough-embedding": "MMDDistributionKernel integrates the distribution in row {row} to about "
    "{error:.0e} only: the kernel between replicates is narrow or rough for it. Give a smooth "
    "kernel of larger scale, or large samples.",
    "heavy-wasserstein": "The distribution in row {row} has tails so heavy that its Wasserstein "
    "distances are infinite or inaccurate: use otk.MMDDistributionKernel().",
    # Estimators that need no metamodel
    "weak-hsic": "The HSIC of all inputs together ({value:.3g}) is within its noise ({noise:.3g}), "
    "so indices divided by it mean little. Add runs, or screen the inputs with getR2HSICIndices "
    "and getPValuesGamma and keep fewer.",
    "heavy-diagonal": "The diagonal of the V statistic makes up {share:.0%} of the normalisation "
    "and biases every index. {option[statistic]}=ot.HSICUStat().",
    "small-blocks": "The output depends so little on the inputs that the default blocks of {size} "
    "rows may widen the intervals by more than 10%. For narrower ones, in more time, give a larger "
    "{option[block-size]}, or 0 for all pairs.",
    "published-shapley": 'formula="published" does not hold for HSIC-Shapley effects of dependent '
    'inputs: the centred statistic of formula="refined" is used.',
    "no-permutation": "With no permutation, p-values by permutation are 0 whatever the data. Call "
    "setPermutationSize(100), or more.",
    "far-noisy-neighbours": f"{_FAR}. {_MORE_ROWS}",
    "far-neighbours": _FAR + ": the outputs of nearest rows differ by {share:.0%} of their spread. "
    f"{_MORE_ROWS} If the output is noisy, set {{option[noise]}}.",
    "unstated-noise": "Rows with close inputs still differ by {share:.0%} of the output's spread. "
    "If the output is noisy or has inputs that are not given, set {option[noise]}: otherwise that "
    "share is credited to the inputs. If it has none, {size} rows are too few to follow it. "
    + _MORE_ROWS,
    "lone-labels": "{share:.0%} of the rows have a label of {name!r} that no other row has, so its "
    "index is too low by up to that much. Merge rare labels or give more rows.",
    "fast-output": "The output changes too fast with {name!r} for {size} rows, so its index is too "
    "low. Give more rows, or use pick-freeze with a model.",
    # The metamodel
    "poor-fit": "The metamodel fits poorly (predictivity {predictivity:.2f}), so the intervals are "
    "wide. Add runs.{noise:if | If the output is noisy or has inputs that are not given, set "
    "{option[noise]}.}",
    "poor-steps": "The metamodel fits {count} of the steps poorly ({steps:few}), so the indices "
    "along the output are doubtful there. Analyse such a step alone, or add runs.",
    "unsupported": "{gap} The indices are those of the simplest model that fits, and their "
    "intervals are wide. Add runs from a random, LHS or low-discrepancy design of the law.",
    "unsupported-what-if": "{gap} The figures of this what-if are extrapolated, and their "
    "intervals are wide. Add runs there.",
    "no-interactions": "A one-at-a-time design cannot tell interactions.",
    "no-triples": "The design moves two inputs at a time, so it cannot tell interactions of three.",
    "aliased-pairs": "The design cannot tell the interaction of {links:links} from other effects.",
    "aliased-inputs": "The design cannot tell {names:list} apart: they change together.",
    "two-levels": "With two levels or one, the design cannot tell curvature in {names:list}.",
    "coarse-levels": "The design cannot tell the output between the levels of {name}.",
    "uncovered-law": "The runs do not cover the {law} law: {share:.0%} of {event:if the event|it} "
    "lies beyond them, {links:if in {links:links}|where the output is more extreme}.{twins:if  "
    "They cannot tell {twins[0]} and {twins[1]} apart, which move together.}",
    "rare-labels": "Too few rows share their labels to tell how {names:list} vary together.",
    "missed-regime": "The probability rests on {count} of the runs, which the others do not "
    "predict: the model has a rare regime or a heavy tail. Add runs about them, by "
    "{option[chosen]}.",
    "far-event": "The event, of probability {bound:if under }{probability:.3g} in the metamodel, "
    "lies beyond what the {size} runs support, with {count} across its border. That "
    "probability and the indices are extrapolated, and the intervals are wide. Add runs near it, "
    "by {option[chosen]}.",
    "event-without-law": "Only {count} of the {size} runs lie across the border of the event, so "
    "the table hardly shows the tails of the inputs that lead to it. {stated:if Add runs|Give "
    "{option[distribution]}, or add runs}.",
    "dependent-curve": "A curve depends on another input ({links:links}). It is redrawn given that "
    "input by its first mode alone, so their shares may be off beyond their intervals. Group them.",
    "extreme-outputs": "A few extreme outputs, which the runs tell poorly, make much of the "
    "variance. The deviation, the far quantiles and a probability in that tail may be too low, "
    "beyond their intervals. Add runs there.",
    "what-if-after-failures": "Failed runs were dropped, and the other inputs keep the law that "
    "they have where the model works. If these changes make failures more or less likely, the "
    "figures of this what-if are off beyond their intervals. Mend those runs.",
    # A study of the law
    "law-range": "The {subject} lies from {low[0]:.3g} to {high[0]:.3g} under 90% of {size} "
    "plausible laws. Its mean over them is {mean:.3g}, and the stated law gives {stated:.3g}."
    "{ranges:if  Other results range as follows: {ranges:ranges}.}",
    "law-errors": "All the results come from a metamodel of {size} model runs. For its "
    "error, the two ends of the range have the intervals [{low[1]:.3g}, {low[2]:.3g}] and "
    "[{high[1]:.3g}, {high[2]:.3g}].",
    "law-ranking": "{names[0]} stays first under {first:.0%} of the laws.{several:if  The order of "
    "the first study ({names:list}) holds under {all:.0%}.}",
    "first-study": "In the first study: {doubt}",
    "own-error": "The first study's own error outweighs what the uncertain law does to the "
    "{subject}: its intervals under the mildest and the harshest laws overlap. More runs will tell "
    "more than more data on the law.",
    "law-beyond-runs": "Some of the plausible laws lie beyond the runs of the first study, and "
    "their results are extrapolated. Here is the worst. {gap} Add runs that are drawn from a wider "
    "law, and keep the stated one for the analysis.",
    "quantile-without-law": "The law of the inputs is that of {size} rows, which hardly show the "
    "tails that make the quantile {level:g}. Give {option[distribution]}.",
}
