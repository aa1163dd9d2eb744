"""The survey's design: its weights, strata, primary sampling units (PSUs) and clusters.

Only this package's formulas ask which of those there are. The fit asks `SurveyDesign` for its weights and design
effects, and a table asks `RowDesign` for its rows' variances.
"""
