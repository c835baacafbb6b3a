"""The words and numbers that the page, the terminal and the workbook share."""
