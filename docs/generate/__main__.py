from docs.generate.pages import current

for path, text in current().items():
    path.write_text(text, encoding="utf-8")
