"""Words of memory: for `$readmemh` and `$readmemb`, and in AMD's, Quartus's and Intel's formats."""

import re
from collections.abc import Mapping

import numpy as np

from linphase.files.taps.literals import DECIMAL, in_radix, in_words, split, unsigned
from linphase.files.taps.request import Arrays, Fault, Request
from linphase.files.taps.widths import refuse_floats, signed
from linphase.support.text import show

_RADICES = {"bin": 2, "oct": 8, "dec": 10, "uns": 10, "hex": 16}
_ENDINGS = (".mem", ".hex", ".mif", ".memh", ".memb")


def from_words(text: str, ending: str, request: Request) -> tuple[str, Arrays] | None:
    """The format and the taps of a `$readmemh` or `$readmemb` file, or `None` for decimals or anything else."""
    bare = re.sub(r"/\*.*?(?:\*/|\Z)|(?://|#|;|--|%)[^\n]*", " ", text, flags=re.DOTALL)
    bare = _below_titles(bare)
    tokens = bare.replace(",", " ").split()
    words = [token for token in tokens if not token.startswith("@")]
    addressed = len(words) < len(tokens)
    radix = (request.radix or _evident_radix(words, ending, addressed, request.bits)) if words else None
    if not radix or radix == 10:
        return None
    if re.search(r";[ \t]*[0-9a-fA-F]+[ \t]*(?:;|$)", text, re.MULTILINE) or _is_table(bare):
        raise Fault("Its words are in several columns. Keep one filter's taps, in one column.")
    lengths = {len(word.replace("_", "").removeprefix("0b")) for word in words}
    bits = request.bits or (min(lengths) if radix == 2 and len(lengths) == 1 else None)
    if bits is None:
        refuse_floats(np.array([unsigned(word, radix) for word in words if re.fullmatch(r"[0-9a-fA-F]+", word)], float))
    values = in_words([word.removeprefix("0b") if radix == 2 else word for word in words], radix, bits)
    if isinstance(values, Fault):
        raise values
    cells, address, remaining = {}, 0, iter(values)
    for token in tokens:
        if token.startswith("@"):
            address = unsigned(token[1:], 16)
        else:
            cells[address], address = next(remaining), address + 1
    return f"words in radix {radix}", _in_order(cells)


def _below_titles(text: str) -> str:
    """The text from its first 0x word on, if the lines above are titles or settings. Otherwise, all of it."""
    if not (first := re.search(r"(?m)^[ \t]*-?0[xX]", text)):
        return text
    titles = [line.strip() for line in text[: first.start()].split("\n") if line.strip()]
    worded = all(line[0].isalpha() and not re.fullmatch(r"[0-9a-fA-FxX_,\s]+|(?i:nan|inf)", line) for line in titles)
    rest = text[first.start() :]
    prefixed = all(re.match(r"-?0[xX]", word) for word in rest.replace(",", " ").split())
    return rest if worded and prefixed else text


def _is_table(text: str) -> bool:
    """Whether the words are a table: several rows, with commas inside each and none at its end."""
    rows = [row.strip() for row in text.split("\n") if row.strip()]
    return len(rows) > 1 and all("," in row and not row.endswith(",") for row in rows)


def _evident_radix(words: list[str], ending: str, addressed: bool, bits: int | None) -> int | None:
    """The radix that the words themselves show. If they suit two, it raises a fault that asks for one."""
    if all(re.fullmatch(r"-?0x[0-9a-f_]+", word, re.IGNORECASE) for word in words):
        return 16
    if all(re.fullmatch(r"-?0b[01_]+", word, re.IGNORECASE) for word in words) and len(words[0]) > 4:
        return 2
    if not all(re.fullmatch(r"[0-9a-fA-F][0-9a-fA-F_]*", word) for word in words):
        return None
    digits = [word.replace("_", "") for word in words]
    length, even = len(digits[0]), len({len(word) for word in digits}) == 1 and len(digits) > 1
    padded = even and length > 1 and any(word.startswith("0") for word in digits)
    memory = addressed or ending in _ENDINGS
    lettered = [word for word in digits if not DECIMAL.fullmatch(word)]
    if even and not "".join(digits).strip("01") and (memory or padded or length > 5):
        if ending == ".hex" or (bits and length == -(-bits // 4) != bits):
            return 16 if memory else _ask("16 or 10")
        return 2 if length == bits or (length > 5 and (memory or padded)) or ending == ".mif" else _ask("2, 10 or 16")
    if lettered and (memory or (even and length > 1)):
        return 16
    if memory and ending != ".mif" and ("".join(digits).strip("01") or ending == ".hex"):
        return 16 if even or addressed or ending == ".hex" else _ask("10 or 16")
    return _ask("2, 10 or 16") if memory or padded or (lettered and _wordy(lettered, digits)) else None


def _wordy(lettered: list[str], digits: list[str]) -> bool:
    """Whether words with letters are more than the titles of some columns."""
    return lettered != digits[: len(lettered)] or bool(re.match(r"ff|\d", digits[0], re.IGNORECASE))


def _ask(radices: str) -> int:
    raise Fault(f"Its digits could be in radix {radices}. Set response.radix to say which.")


def _in_order(cells: Mapping[int, float]) -> Arrays:
    for missing in (address for address in range(len(cells)) if address not in cells):
        raise Fault(f"It has no word for the address {missing}. Give every tap, from address 0.")
    return {"words": np.array([cells[address] for address in range(len(cells))], dtype=np.float64)}


def from_coe(text: str, request: Request) -> Arrays:
    # A semicolon ends a statement, and the rest of its line is a comment.
    lines = [re.sub(r"^[ \t]*(#|//|%).*", "", line).partition(";") for line in text.split("\n")]
    before, *parts = re.split(r"(?<![^\s;])(\w+)[ \t]*=", "\n".join(code + end for code, end, _ in lines))
    keys = {}
    for key, rest in zip(parts[::2], parts[1::2], strict=True):
        value, _, after = rest.partition(";")
        if key.lower() in keys:
            raise Fault(f"It gives {key} twice. Keep one filter.")
        keys[key.lower().replace("memory_initialization_", "").replace("vector", "coefdata")] = value.strip()
        before += after
    if "coefdata" not in keys:
        raise Fault("It has no coefdata = ...; statement. Export it as a FIR Compiler coefficient file.")
    if re.search(r"(?m)^[ \t]*[-+.\d]", before):
        raise Fault("Numbers follow the semicolon that ends coefdata. Part the taps with commas.")
    radix, width = keys.get("radix", str(request.radix or 10)), keys.get("coefficient_width", "")
    if radix not in ("2", "10", "16"):
        raise Fault(f"radix = {show(radix)} is not known. Use 2, 10 or 16.")
    stated = int(width) if re.fullmatch(r"[1-9]\d?", width, re.ASCII) else None
    return {"coefdata": in_words(split(keys["coefdata"], int(radix)), int(radix), request.bits, stated)}


def from_quartus(text: str, request: Request) -> Arrays:
    code = re.sub(r"%[^%]*%|--[^\n]*", " ", text).lower()
    head, _, body = code.partition("content")
    settings = (one.partition("=") for one in head.split(";") if one.strip())
    keys = {key.strip(): value.strip() for key, _, value in settings}
    radices = [_RADICES.get(keys.get(f"{side}_radix", "hex")) for side in ("address", "data")]
    *entries, end = [entry.strip() for entry in body.strip().removeprefix("begin").split(";") if entry.strip()] or [""]
    if not (radices[0] and radices[1]) or end != "end" or not {"width", "depth"} <= set(keys):
        raise Fault("It lacks WIDTH, DEPTH, a known radix, or END;. Save it from Quartus again.")
    width, depth = (unsigned(keys[key], 10) for key in ("width", "depth"))
    if not 0 < width <= 64 or depth > request.most:
        raise Fault(
            f"WIDTH = {width} and DEPTH = {depth} are not those of a filter. Check that it is the file you meant."
        )
    words: list[str] = []
    sources, work = np.full(depth, -1), 0  # for each address, which of the words it has
    for entry in entries:
        place, _, data = entry.partition(":")
        ends = [unsigned(one.strip(), radices[0]) for one in place.strip("[] \t\n").split("..")]
        given = data.split()
        stop = ends[-1] + 1 if ends[1:] else ends[0] + len(given)
        if not given or not ends[0] < stop <= depth or (work := work + stop - ends[0]) > 4 * depth:
            raise Fault(f"The entry {show(entry)} does not fit DEPTH = {depth}. Correct it.")
        sources[ends[0] : stop] = len(words) + np.arange(stop - ends[0]) % len(given)
        words += given
    if isinstance(values := in_words(words, radices[1], request.bits, width, "WIDTH"), Fault):
        raise values
    values = signed(values, width)
    if np.any(np.abs(values) > 2.0 ** (width - 1)):
        raise Fault(f"A word does not fit in {width} bits. Correct it, or WIDTH.")
    return _in_order({address: values[source] for address, source in enumerate(sources.tolist()) if source >= 0})


def from_intel_hex(text: str, request: Request) -> Arrays:
    """The taps in Intel HEX as Quartus writes it: one word a record, high byte first, at word addresses."""
    cells, sizes, ended, base = dict[int, float](), set(), False, 0
    for line in text.split():
        record = bytes.fromhex(line[1:]) if re.fullmatch(r":(?:[0-9a-fA-F]{2}){5,260}", line) else b""
        if not record or sum(record) % 256 or record[0] != len(record) - 5 or ended:
            raise Fault(f"The record {show(line)} is damaged or out of place. Write the file again.")
        address, kind, data = base + int.from_bytes(record[1:3]), record[3], record[4:-1]
        ended = kind == 1
        if kind in (2, 4):
            base = int.from_bytes(data) << (4 if kind == 2 else 16)
        elif kind == 0 and request.bits and request.bits <= 8:
            if address in cells:
                raise Fault(
                    f"Its records overlap as bytes, so its words are wider than response.tap_bits = {request.bits}. "
                    f"Set that to their width, which is at most {8 * len(data)}."
                )
            cells |= {address + index: in_radix(f"{byte:x}", 16, request.bits) for index, byte in enumerate(data)}
        elif kind == 0:
            cells[address] = in_radix(data.hex(), 16, request.bits) if len(data) <= 8 else 0
            sizes.add(len(data))
    if not ended:
        raise Fault("It has no end record, so it may be cut short. Write the file again.")
    if sizes and (sizes != {-(-(request.bits or 0) // 8)} or max(cells) >= len(cells)):
        raise Fault("Its records are not one word each, so the order of its bytes is unknown. Give a word a line.")
    return _in_order(cells)
