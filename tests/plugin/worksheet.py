"""Do docs/worksheet.md in a real viewer, and note the numbers that each question asks for."""

import re

from driving import PLUGIN, click, settle

FIVE = ("pwmf", "mnf", "owmf", "adaptive_mmtd", "wesnr")
LAYERS = {"grain": (20, 0, 0), "specks": (0, 0.2, 0), "mixed": (20, 0.2, 0), "salted": (10, 0, 0.5)}


class Student:
    def __init__(self, viewer, folder):
        self.viewer, self.folder, self.answers = viewer, folder, {}

    def open(self, name, layer, **values):
        dock, widget = self.viewer.window.add_plugin_dock_widget(PLUGIN, name)
        dock.raise_()
        self.widget = widget
        return self.set(layer=self.viewer.layers[layer], **values)

    def set(self, **values):
        for control, value in values.items():
            getattr(self.widget, control).value = value
        settle(self.widget)
        return self.widget

    def note(self, question, *numbers):
        self.answers.setdefault(question, []).extend(map(float, numbers))

    def figure(self, name):
        self.widget.save_figure(self.folder / f"{name}.png")
        settle(self.widget)

    def compare(self, layer, methods):
        widget = self.open("Compare filters", layer, part="Whole layer", is_told=True)
        widget.tabs.setCurrentIndex(0)
        for name, box in widget.ticks.items():
            box.value = name in methods or not box.enabled
        click(widget)
        table = widget.table
        psnrs = {table.item(r, 0).text(): table.item(r, 2).text() for r in range(table.rowCount())}
        return [psnrs[name] for name in methods]

    def sweep(self, method, first, values, second="", others=""):
        widget = self.open("Compare filters", "mixed")
        widget.tabs.setCurrentIndex(1)
        panel = widget.sweep
        panel.picker.method.value = method
        settle(widget)
        panel.first.box.value, panel.second.box.value = first, second
        panel.first.values.value, panel.second.values.value = values, others
        click(widget)
        return panel.points

    def threshold(self, value):
        self.widget.cut.controls["threshold"].value = value
        return self.set()

    def work(self):
        self.viewer.open_sample(PLUGIN, "photo")
        for name, amounts in LAYERS.items():
            widget = self.open("Add noise", "photo")
            for amount, value in zip(("sigma", "impulse", "salt_pepper"), amounts, strict=True):
                widget.amounts.controls[amount].value = value
            click(widget).name = name
        for part in (self.median, self.road, self.roadgi, self.papers):
            part()

    def median(self):
        for layer in ("specks", "grain"):
            self.note(1, *self.compare(layer, ("median", "nlm")))
        self.note(2, *self.compare("mixed", ("median", "nlm", "pwmf")))
        table = self.widget.table
        [row] = (r for r in range(table.rowCount()) if table.item(r, 0).text() == "median")
        table.item(row, 4).setCheckState(table.item(row, 4).checkState().Checked)
        self.set()
        self.figure("median")
        points = self.sweep("median", "search_size", "3, 5, 7, 9, 11")
        best = max(points, key=lambda point: point.trial.psnr)
        self.widget.sweep.picked.emit(4)
        self.note(3, best.values["search_size"], best.trial.psnr)

    def road(self):
        self.open("Impulse map", "mixed", statistic="road", mode="Hits and errors")
        for threshold in (120, 200):
            self.note(4, *re.findall(r"([\d.]+)%", self.threshold(threshold).judge.errors.value))
        self.threshold(120)
        self.figure("errors")
        self.open("Explain pixel", "mixed", subject="A detector")
        for question, (row, column) in ((5, (39, 11)), (6, (39, 77)), (6, (6, 244))):
            self.note(question, self.set(row=row, column=column).verdict.value)

    def roadgi(self):
        self.open("Impulse map", "mixed").judge.roc_fold.unfold()
        self.note(7, *(name.split()[-1] for name in list(self.set().judge.roc.curves)[:2]))
        self.figure("roc")
        self.widget.judge.roc_fold.unfold(False)
        self.open("Impulse map", "grain", mode="Overlay")
        for statistic, threshold in (("road", 40), ("roadgi", 10)):
            self.set(statistic=statistic)
            self.note(8, *re.findall(r"([\d.]+)%", self.threshold(threshold).share.value))
        self.figure("overlay")

    def papers(self):
        for layer in ("mixed", "salted"):
            self.note(9, *self.compare(layer, FIVE))
        self.widget.export(self.folder / "five.csv")
        self.open("Explain pixel", "mixed", subject="A filter", row=39, column=11)
        for method in FIVE:
            self.note(10, self.set(method=method).explanation.value)
        self.set(method="pwmf")
        self.figure("pixel")
        *points, star = self.sweep("pwmf", "similarity_width", "6, 10, 15, 20, 30")
        best = max(points, key=lambda point: point.trial.psnr)
        self.note(11, *(n for p in (star, best) for n in (*p.values.values(), p.trial.psnr)))
        self.figure("sweep")
        points = self.sweep("pwmf", "added_impulse", "10%, 30%, 50%", "detector_size", "3, 5")
        self.note(12, *(points[index].trial.psnr for index in (0, 1, 6, 7)))
        self.figure("noise")
