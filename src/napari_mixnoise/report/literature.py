"""What each filter is, in words for a methods section, and whom it cites. See CITATION.cff."""

PAPERS = {
    "hu": "Hu H, Li B, Liu Q (2016). Removing mixture of Gaussian and impulse noise by "
    "patch-based weighted means.",
    "li": "Li B, Liu Q, Xu J, Luo X (2011). A new method for removing mixed noises. Science China "
    "Information Sciences 54(1): 51-59. doi:10.1007/s11432-010-4128-0",
    "jin": "Jin Q, Grama I, Liu Q (2017). Optimal Weights Mixed Filter for removing mixture of "
    "Gaussian and impulse noises. PLoS ONE 12(7): e0179051. doi:10.1371/journal.pone.0179051",
    "zhou": "Zhou N, Zhang S. An adaptive image mixed noise removal algorithm based on MMTD. "
    "(Add its year and venue.)",
    # Known only in part, and so left for the author to complete.
    "wesnr": "A paper on mixed noise removal by weighted encoding with an alpha-trimmed mean "
    "filter. (Add its authors and title.)",
    "buchanan": "Buchanan et al. (2018), on penalised matrix decomposition. (Add its title.)",
}

# A name in braces cites that paper.
FILTERS = {
    "auto": "a neural network trained on simulated noise, and further steps where the image calls "
    "for them",
    "unet": "a neural network (U-Net) trained on simulated noise",
    "bayes": "which predicts each pixel from groups of similar patches, starting from patch-based "
    "weighted means {hu}",
    "low_rank": "which projects each frame on footprints found in the whole movie, after the idea "
    "of penalised matrix decomposition {buchanan}",
    "pwmf": "the patch-based weighted means filter {hu}",
    "trilateral": "the trilateral filter as described in {hu}",
    "nlm": "non-local means as described in {hu}",
    "mnf": "the mixed noise filter {li}",
    "owf": "the optimal weights filter as described in {jin}",
    "owmf": "the optimal weights mixed filter {jin}",
    "mmtd": "the filter by the measure of medium truth degree {zhou}",
    "adaptive_mmtd": "the adaptive filter by the measure of medium truth degree {zhou}",
    "alpha_trimmed": "an adaptive fuzzy filter on alpha-trimmed means as described in {wesnr}",
    "wesnr": "weighted encoding with sparse non-local regularisation {wesnr}",
    "median": "a median filter",
    "mean": "a mean filter",
    "gaussian": "a Gaussian blur",
}
DETECTORS = {
    "road": "the rank-ordered absolute differences as described in {hu}",
    "roadgi": "the rank-ordered absolute differences for Gaussian and impulse noise {jin}",
}
