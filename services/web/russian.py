"""The reports' words in Russian. What is not listed stays in English."""

import re

PHRASES = {
    "Test report": "Протокол измерений",
    "Sample": "Образец",
    "Lot": "Партия",
    "Station": "Установка",
    "Issued": "Дата протокола",
    "Measured": "Время измерений",
    "Method": "Метод",
    "Recipe": "Программа измерений",
    "Instruments": "Средства измерений",
    "Calibration": "Калибровка",
    "revision": "редакция",
    "made": "выполнена",
    "due": "действительна до",
    "Conditions": "Условия измерений",
    "not measured": "не измерялись",
    "Limits": "Нормы",
    "Results": "Результаты",
    "Verdict": "Заключение",
    "PASS": "ГОДЕН",
    "FAIL": "БРАК",
    "MARGINAL": "НА ГРАНИЦЕ",
    "INVALID": "НЕ ИЗМЕРЕН",
    "Decision rule": "Правило принятия решения",
    "Departures from the standard": "Отступления от стандарта",
    "None.": "Нет.",
    "Uncertainty budget": "Бюджет неопределённости",
    "Input": "Входная величина",
    "Value": "Значение",
    "Yield": "Выход годных",
    "Mean": "Среднее",
    "Samples": "Образцов",
    "Suspect": "Под сомнением",
    "Frequency, MHz": "Частота, МГц",
    "|S21|, dB": "|S21|, дБ",
    "No.": "№",
    "tan δ": "tg δ",
    "mm": "мм",
    "kPa": "кПа",
    "MHz": "МГц",
    "A/cm": "А/см",
    "dB": "дБ",
    "diameter": "диаметр",
    "side": "сторона",
    "thickness": "толщина",
    "length": "длина",
    "bias": "поле",
    "loaded Q": "нагруженная добротность",
    "insertion loss": "вносимое ослабление",
    "Readings": "Отсчёты",
    "ε′ by the standard's formula": "ε′ по формуле стандарта",
    "Later revision": "Пересчёт",
    "Checked by": "Проверил",
    "Signature": "Подпись",
    "Date": "Дата",
    "Only the first results are listed; the figures cover them all.": (
        "Приведены только первые результаты; статистика учитывает все."
    ),
    "SIMULATED: these figures come from a virtual bench, not from a real sample.": (
        "МОДЕЛИРОВАНИЕ: данные получены на виртуальной установке, а не на реальном образце."
    ),
    "± is the expanded uncertainty U at 95 % coverage. Its factor k follows from the distributions "
    "of the inputs and the number of repeats.": (
        "± — расширенная неопределённость U при вероятности охвата 95 %. Коэффициент охвата k "
        "найден по распределениям входных величин и числу повторных измерений."
    ),
    "Distribution": "Распределение",
    "normal": "нормальное",
    "rectangular": "равномерное",
    "student": "Стьюдента",
    "The guard band is {} × U. PASS: inside every limit by at least the guard band. FAIL: outside "
    "a limit by more than it. MARGINAL: neither. INVALID: the station could not measure.": (
        "Защитная полоса равна {} × U. ГОДЕН: значение внутри каждой нормы не менее чем на ширину "
        "полосы. БРАК: вне нормы более чем на её ширину. НА ГРАНИЦЕ: остальные случаи. "
        "НЕ ИЗМЕРЕН: установка не смогла выполнить измерение."
    ),
    "ε′ and tan δ come from a full-wave solution of the real cavity, in place of the standard's "
    "formulas and graphs.": (
        "ε′ и tg δ получены электродинамическим расчётом реального резонатора, а не по формулам и "
        "графикам стандарта."
    ),
    "The gap between the halves is solved as it is, not with the standard's wall around it.": (
        "Щель между цилиндрами учтена в расчёте, в отличие от модели стандарта."
    ),
    "the station's clock was not synchronised": "часы установки не были синхронизированы",
}
# The parts that flags and reasons are made of, in the order in which they are replaced.
FRAGMENTS = (
    (r"within all limits", "все нормы выполнены"),
    (
        r"no resonance: ε′ is outside (\S+) to (\S+), or",
        r"резонанса нет: ε′ вне пределов от \1 до \2 или",
    ),
    (r" is over (\S+), which", r" более \1, что"),
    (r"the (\w+) has a limit, but was not measured", r"\1: норма задана, но измерения не было"),
    (r"its retest failed:.*", "повторное измерение не удалось"),
    (r"the empty cavity had then changed by", "затем обнаружено изменение пустого резонатора:"),
    (r"is above the limit", "выше нормы"),
    (r"is below the limit", "ниже нормы"),
    (r"is within (\S+) of", r"ближе чем на \1 к норме"),
    (r"is outside the method's range of (\S+) to", r"вне диапазона метода от \1 до"),
    (r"is outside the standard's (\S+) to", r"вне допустимых стандартом пределов от \1 до"),
    (r"the uncertainty of", "неопределённость"),
    (r"exceeds the standard's", "превышает допустимое стандартом значение"),
    (r"the temperature drifted by (\S+) K, over", r"температура изменилась на \1 К, более чем на"),
    (r"the (\w+) sensor is lost", r"датчик \1 не отвечал"),
    (r"the (\w+) calibration is overdue", r"калибровка (\1) просрочена"),
    (r"the reference check is overdue", "проверка по контрольному образцу просрочена"),
    (r"the reference sample then failed", "последующая проверка по контрольному образцу не прошла"),
    (
        r"the empty cavity then failed its check",
        "последующая проверка пустого резонатора не прошла",
    ),
    (r"it was played from recordings", "данные воспроизведены из записи"),
    (r"the mode is pinned by the recipe", "тип колебаний задан в программе измерений"),
    (r", against a spectrum that points to", ", хотя спектр указывает на"),
    (r"it took over 5 minutes", "измерение длилось более 5 минут"),
    (r"it is the mean of fewer than 4 measurements", "усреднено менее 4 измерений"),
    (r"the (\w+) insertion loss is under", r"вносимое ослабление (\1) менее"),
    (
        r"empty insertion loss (\S+) dB is outside (\S+) to",
        r"ослабление пустого резонатора \1 дБ вне пределов от \2 до",
    ),
    (r"empty loaded Q (\S+) is under", r"нагруженная добротность пустого резонатора \1 менее"),
    (r"the rod may be too lossy magnetically.*", "магнитные потери могут быть велики для метода 1"),
    (r"the \w+ has no gauge: its position is from.*", "положение поршня определено по числу шагов"),
    (r"\btemperature\b", "температура"),
    (r"\bhumidity\b", "влажность"),
    (r"\bpressure\b", "давление"),
    (r"the frequency", "частота"),
    (r"(the )?\bthickness\b", "толщина"),
    (r"\bdiameter\b", "диаметр"),
    (r"^side\b", "сторона"),
    (r"^length\b", "длина"),
    (r"tan δ", "tg δ"),
    (r"GOST R", "ГОСТ Р"),
    (r"GOST", "ГОСТ"),
)


def to_russian(text: str) -> str:
    if text in PHRASES:
        return PHRASES[text]
    for pattern, replacement in FRAGMENTS:
        text = re.sub(pattern, replacement, text)
    return text
