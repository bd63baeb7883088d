"""The figures printed in Tables 1 to 4 of Li, Xiao and Chen (2023)."""

import io

import pandas as pd

METHODS = {"SaRa-M": "paper", "DCUSUM": "double_cusum", "MSSaRa": "threshold"}
# Method, N and T; then, for one break and for three, the percent with too few, the right number
# and too many, the mean Hausdorff distance, and the percent located for each break.
# The copy of Table 4 at hand ends within the first row of MSSaRa.
ROWS = {
    "iid": """
        SaRa-M  50  50    0  100    0  0.416   99  6.2 93.8    0  1.752   94   94 99.8
        SaRa-M  50 100    0  100    0  0.446 99.6    0  100    0  0.336  100  100  100
        SaRa-M 100  50    0  100    0  0.122  100    0  100    0  0.062  100  100  100
        SaRa-M 100 100    0  100    0  0.122  100    0  100    0  0.056  100  100  100
        DCUSUM  50  50    0 99.5  0.5  0.315   99 65.5 34.5    0 16.291 36.5   35 98.5
        DCUSUM  50 100    0 99.5  0.5   0.21  100    0  100    0    0.5 99.5 99.5  100
        DCUSUM 100  50    0  100    0   0.07  100 31.5 68.5    0  8.055 68.5 68.5  100
        DCUSUM 100 100    0  100    0  0.035  100    0  100    0   0.16  100  100  100
        MSSaRa  50  50  0.8   97  2.2  0.744 97.8    3 92.8  4.2  0.966  100 97.6 98.8
        MSSaRa  50 100  1.8   81 17.2  4.798 96.8    0 77.6 22.4  2.812  100  100  100
        MSSaRa 100  50    0 98.4  1.6  0.344 99.8    0 97.6  2.4  0.212  100  100  100
        MSSaRa 100 100    0   83   17  4.968  100    0 74.4 25.6  2.974  100  100  100
    """,
    "garch": """
        SaRa-M  50  50    0  100    0  0.074 99.8  0.2 99.8    0   0.06  100  100 99.6
        SaRa-M  50 100    0  100    0  0.092 99.8    0  100    0  0.042  100  100  100
        SaRa-M 100  50    0  100    0  0.024 99.8    0  100    0  0.002  100  100  100
        SaRa-M 100 100    0  100    0   0.01  100    0  100    0   0.01  100  100  100
        DCUSUM  50  50    0   99    1  0.135  100   15   85    0    3.9   85   85  100
        DCUSUM  50 100    0   99    1   0.15  100    0  100    0   0.04  100  100  100
        DCUSUM 100  50    0  100    0      0  100    0  100    0   0.01  100  100  100
        DCUSUM 100 100    0  100    0      0  100    0  100    0   0.02  100  100  100
        MSSaRa  50  50  0.2 94.6  5.2  0.822 99.2    0 56.4 43.6   2.93 99.9  100  100
        MSSaRa  50 100  0.6   81 18.4   4.99 98.8    0 24.5 75.5  9.381 99.9  100  100
        MSSaRa 100  50    0 70.8 29.2  4.098  100    0 34.2 65.8  4.501 99.9 99.9  100
        MSSaRa 100 100    0 15.3 84.7 25.637 99.8    0    0  100 17.058  100  100  100
    """,
    "ar": """
        SaRa-M  50  50    0   82   18  3.718 79.2   25   75    0  5.436   83 81.4 91.8
        SaRa-M  50 100    0  100    0  1.606 89.2   61   39    0  29.35 43.2 43.6 93.2
        SaRa-M 100  50    0   81   19  2.864 91.8  0.4 93.4  6.2   0.78 99.6 98.2 99.6
        SaRa-M 100 100    0 98.2  1.8  1.238 95.8  0.2 99.6  0.2  0.586 99.6 99.2 99.6
        DCUSUM  50  50   19   81    0  1.253   85  100    0    0 22.485 12.5 17.5 65.5
        DCUSUM  50 100    0   97    3   1.66 92.5   63   37    0 31.673 35.5 34.5   93
        DCUSUM 100  50    1   99    0  0.576 94.5   99    1    0 23.052 11.5 11.5 83.5
        DCUSUM 100 100    0 95.5  4.5   1.39 98.5 20.5 79.5    0  10.78   78   77   99
        MSSaRa  50  50    0 59.2 40.8  6.916 72.4  1.2 45.4 53.4  4.328 98.8 95.8 97.8
        MSSaRa  50 100    0    0  100 35.628 81.2    0    0  100 17.568 97.2   98 97.6
        MSSaRa 100  50    0 67.6 32.4  5.254   89  0.4 58.2 41.4  3.222 99.4 98.8 99.6
        MSSaRa 100 100    0    0  100  35.61   90    0    0  100 17.678  100 99.8 99.8
    """,
    "factor": """
        SaRa-M  50  50    0 85.4 14.6  3.574 82.6 33.8 65.2    1   8.29 70.4 70.4 91.2
        SaRa-M  50 100    0 98.2  1.8  2.266   90 15.6 83.2  1.2  9.832 79.4   80 93.8
        SaRa-M 100  50    0 61.8 38.2   5.96 86.6  6.8 84.4  8.8  3.062 93.8 90.4 97.2
        SaRa-M 100 100    0   89   11  4.256 91.4  0.4 91.8  7.8   3.15 95.4 96.4 96.6
        DCUSUM  50  50   53   47    0  2.319   83  100    0    0 23.846   48   13   49
        DCUSUM  50 100    9   90    1  2.527   86   98    2    0 43.383   13   22   75
        DCUSUM 100  50   49   51    0  2.157   75  100    0    0 20.304   19   31   45
        DCUSUM 100 100    0   95    5   2.22   95   87   13    0 39.892   20   21   85
        MSSaRa  50  50  2.3 82.5 15.2  3.953 76.2  0.2 75.9
    """,
}


def printed_table(errors: str) -> pd.DataFrame:
    """Return one table, indexed by breaks, N, T and method; ``located`` averages the breaks."""
    rows = pd.read_csv(io.StringIO(ROWS[errors].strip()), sep=r"\s+", header=None)
    index = pd.MultiIndex.from_arrays(
        [rows[1], rows[2], rows[0].map(METHODS)], names=["N", "T", "method"]
    )
    models = {}
    for count, first in ((1, 3), (3, 8)):
        model = rows.iloc[:, first : first + 4].set_axis(
            ["fewer", "right", "more", "hausdorff"], axis=1
        )
        located = rows.iloc[:, first + 4 : first + 4 + count].mean(axis=1)
        models[count] = model.assign(located=located).set_axis(index)
    return pd.concat(models, names=["breaks"])
