"""The layout of json.md: under each heading, the captions of its tables and their results."""

_FITS, _PLANS, _CHECKS = "protocols.fits", "protocols.plans", "protocols.checks"

SECTIONS = {
    "The verdict": {"Every result opens with these keys.": "protocols.results:Judgement"},
    "Any folder": {
        "Every folder has these keys, and those of its kind of work.": (
            f"{_PLANS}.kinds:Outcome protocols.results:Provenance"
        ),
    },
    "A run": {
        "From `sgqt run`:": f"{_PLANS}.tomography.summary:RunSummary",
        "In `lock`:": f"{_FITS}.locked:LockSummary",
    },
    "A fit": {
        "In a run's `fit`, and from `sgqt fit`:": (
            f"{_FITS}.results:StateFit {_FITS}.results:Mixture"
        ),
        "In `mixed`:": f"{_FITS}.results:DensityMatrix",
        "`sgqt fit` adds these, and for a run `simulated` and `replay`:": (
            f"{_FITS}.results:FitReport {_FITS}.results:OtherBasis {_FITS}.results:TableReading"
        ),
    },
    "Tables": {
        "From `sgqt fit --by`:": f"{_FITS}.groups:GroupFits",
        "In each of `fits`:": f"{_FITS}.groups:GroupFit",
        "From `sgqt learn`:": f"{_FITS}.learning:LearntProbes",
        "From a table of single modes, beside [the spectrum's keys](#the-source):": (
            f"{_FITS}.spiral_table:TableSpectrum"
        ),
    },
    "A sweep or queue": {
        "From `sgqt sweep`:": f"{_PLANS}.sweep.summary:SweepSummary",
        "In each of `cells`, and as the columns of `table.csv`:": (
            f"{_PLANS}.sweep.summary:CellResult"
        ),
        "In each of `runs`, and as the columns of a queue's export:": (
            f"{_PLANS}.sweep.summary:QueuedRun {_PLANS}.sweep.summary:RunFindings"
        ),
    },
    "A calibration": {
        "From `sgqt calibrate`:": f"{_PLANS}.calibration.summary:CalibrationSummary",
        "In each of `steps`:": f"{_PLANS}.calibration.summary:StepResult",
        "From `sgqt show FILE`:": f"{_PLANS}.calibration.comparison:CalibrationState",
        "From `sgqt show A B`:": f"{_PLANS}.calibration.comparison:Comparison",
        "In each of `changes`:": f"{_PLANS}.calibration.comparison:Change",
    },
    "A check": {
        "From `sgqt check`, with `simulated` and `replay`:": f"{_CHECKS}.readiness:Readiness",
        "In each of `checks`:": f"{_CHECKS}.verdict:Check",
    },
    "The source": {
        "The spectrum:": f"{_FITS}.spectrum:Spectrum",
        "Every `sgqt source` command adds:": (
            f"{_PLANS}.source.results:SourceSummary {_PLANS}.source.results:Findings"
        ),
        "`certify` adds:": f"{_PLANS}.source.results:Certificate",
        "`bell` adds:": f"{_PLANS}.source.results:BellTest",
        "`tomography` adds [a fit's](#a-fit) `mixed`, `is_mixed` and `no_mixed_fit`, and:": (
            f"{_PLANS}.source.results:PairState"
        ),
    },
    "A process": {
        "From `sgqt process`:": (
            f"{_PLANS}.process.summary:ProcessSummary {_PLANS}.process.summary:ProcessFindings"
        ),
        "From `sgqt fit`:": f"{_FITS}.process_table:ProcessReport",
        "In `process`:": f"{_FITS}.process:Process",
    },
    "Scripts, scans and alignment": {
        "From a script's folder:": f"{_PLANS}.script.summary:ScriptSummary",
        "From `sgqt scan`:": f"{_PLANS}.scan.summary:ScanSummary",
        "In `peak`:": f"{_PLANS}.scan.summary:Peak",
        "From `sgqt align`:": f"{_PLANS}.align.summary:AlignSummary",
    },
    "The list of folders": {
        "In each of the `runs` of `sgqt show`, with `simulated` and `replay`:": (
            "protocols.storage.listing:Row"
        ),
        "Unless the folder is damaged, also:": (
            "protocols.storage.listing:Progress protocols.storage.listing:Headline"
        ),
    },
    "A recording": {"From `sgqt tags`:": f"{_CHECKS}.recording:RecordedPairs"},
    "Simulated studies": {
        "From `sgqt image`:": "sgqt.studies.imaging:ImagingResult",
        "From `sgqt reproduce`:": "sgqt.studies.paper:Reproduced",
        "In each of `values`:": "sgqt.studies.paper:Comparison",
    },
}
