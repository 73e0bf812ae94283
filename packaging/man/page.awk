# Makes a man page from Markdown, so that no option or key is described twice.
#
# The first line is "# NAME(SECTION): summary". $CONFIG and $MANUAL stand for the installed paths.
# These lines bring in text from elsewhere:
#
#   @synopsis PROGRAM   the usage lines of its --help
#   @help PROGRAM       the rest of it
#   @commands PROGRAM   the whole help of each command that its --help lists
#   @include PAGE       a page of docs/, without its title

function fail(message) {
    print "page.awk: " message > "/dev/stderr"
    exit 1
}

# What an & or a backslash means in gsub's replacement differs between awks.
function replace(text, old, new,    done, at) {
    while ((at = index(text, old)) > 0) {
        done = done substr(text, 1, at - 1) new
        text = substr(text, at + length(old))
    }
    return done text
}

function escape(text) {
    text = replace(replace(text, "\\", "\\e"), "-", "\\-")
    return "\\&" replace(replace(text, "'", "\\(aq"), "`", "\\(ga")
}

function trim(text) {
    sub(/^ +/, "", text)
    sub(/ +$/, "", text)
    return text
}

# Markdown.

# A link to another page of the manual keeps that page's name.
function without_links(text,    done, label, target) {
    while (match(text, /\[[^]]+\]\([^) ]+\)/)) {
        done = done substr(text, 1, RSTART - 1)
        label = target = substr(text, RSTART + 1, RLENGTH - 2)
        text = substr(text, RSTART + RLENGTH)
        sub(/\]\(.*/, "", label)
        sub(/.*\]\(/, "", target)
        sub(/#.*/, "", target)
        done = done label (target == "" ? "" : " (" target ")")
    }
    return done text
}

function prose(text,    parts, count, i, done) {
    count = split(without_links(text), parts, "`")
    for (i = 1; i <= count; i++)
        done = done (i % 2 ? escape(replace(parts[i], "**", "")) : "\\fB" escape(parts[i]) "\\fR")
    return done
}

# A row becomes an entry under its first cell. Any but a plain meaning is labelled by its column.
function table_row(line,    cells, count, i) {
    count = split(replace(line, "\\|", "\001"), cells, "|")
    for (i = 2; i < count; i++)
        cells[i] = trim(replace(cells[i], "\001", "|"))
    if (block != "table") {
        for (i = 2; i < count; i++)
            columns[i] = cells[i]
    } else if (cells[2] !~ /^:?-+:?$/) {
        print ".TP\n" prose(cells[2])
        for (i = 3; i < count; i++)
            if (columns[i] == "Meaning")
                print prose(cells[i]) "\n.br"
        for (i = 3; i < count; i++)
            if (columns[i] != "Meaning" && cells[i] != "")
                print prose(columns[i] ": " cells[i]) "\n.br"
    }
    block = "table"
}

function markdown(line) {
    if (line ~ /^```/) {
        print (block == "code" ? ".fi\n.RE" : ".PP\n.RS 2\n.nf")
        block = block == "code" ? "" : "code"
    } else if (block == "code") {
        print escape(line)
    } else if (line ~ /^\|/) {
        table_row(line)
    } else if (line == "") {
        block = ""
    } else if (sub(/^## /, "", line)) {
        print ".SH " prose(toupper(line))
    } else if (sub(/^#+ /, "", line)) {
        print ".SS " prose(line)
    } else {
        if (sub(/^- /, "", line))
            print ".IP \\(bu 2"
        else if (block == "")
            print ".PP"
        print prose(trim(line))
        block = "text"
    }
}

function include_page(page,    path, line, count) {
    path = ENVIRON["DOCS"] "/" page
    while ((getline line < path) > 0)
        if (count++ > 0)
            markdown(line)
    if (count == 0)
        fail("cannot read " path)
}

# Help.

function read_help(words, lines,    command, count, line) {
    split("", lines)
    command = "\"$PROGRAMS\"/" words " --help"
    while ((command | getline line) > 0)
        lines[++count] = line
    if (close(command) != 0 || lines[1] !~ /^Usage: /)
        fail(words " --help failed")
    return count
}

# What is typed as it stands is bold, and what stands for a value is italic.
function form(text,    done, word) {
    while (match(text, /[-A-Za-z][-A-Za-z0-9]*/)) {
        word = substr(text, RSTART, RLENGTH)
        done = done escape(substr(text, 1, RSTART - 1))
        text = substr(text, RSTART + RLENGTH)
        done = done (word ~ /^-|[a-z]/ ? "\\fB" : "\\fI") escape(word) "\\fR"
    }
    return done escape(text)
}

function usage_length(lines,    count) {
    for (count = 1; lines[count + 1] ~ /^       +[^ ]/; count++)
        continue
    return count
}

function synopsis(words,    lines, i) {
    read_help(words, lines)
    print ".PP"
    for (i = 1; i <= usage_length(lines); i++)
        print form(trim(substr(lines[i], length("Usage: ")))) "\n.br"
}

function is_row(line) {
    return line ~ /^(  [^ ]|      --)/
}

# Two spaces end the left column, unless another option follows them.
function row(line,    parts, count, i, left) {
    count = split(trim(line), parts, /  +/)
    left = parts[1]
    for (i = 2; i <= count && parts[i] ~ /^--/; i++)
        left = left ", " parts[i]
    print ".TP\n" form(left)
    for (; i <= count; i++)
        print escape(parts[i])
}

function help(words,    lines, count, i, is_open) {
    count = read_help(words, lines)
    for (i = usage_length(lines) + 1; i <= count; i++) {
        if (is_row(lines[i]))
            row(lines[i])
        else if (lines[i] ~ /^ /)
            print escape(trim(lines[i]))
        else if (lines[i] != "" && !is_open && is_row(lines[i + 1]))
            print ".PP\n\\fI" escape(lines[i]) "\\fR"
        else if (lines[i] != "")
            print (is_open ? "" : ".PP\n") escape(lines[i])
        is_open = lines[i] ~ /^[^ ]/
    }
}

function commands(program,    lines, count, i, words) {
    count = read_help(program, lines)
    for (i = 1; i <= count; i++) {
        if (lines[i] !~ /^  [a-z]/)
            continue
        split(lines[i], words, " ")
        print ".SS " escape(program " " words[1])
        synopsis(program " " words[1])
        help(program " " words[1])
    }
}

NR == 1 {
    split($2, title, /[()]/)
    print ".TH " toupper(title[1]) " " title[2] " \"\" \"Berth " ENVIRON["VERSION"] "\" Berth"
    print ".nh\n.ad l\n.SH NAME"
    print replace(title[1], "-", "\\-") " \\- " substr($0, index($0, ": ") + 2)
    next
}
$1 == "@synopsis" { synopsis($2); next }
$1 == "@help" { help($2); next }
$1 == "@commands" { commands($2); next }
$1 == "@include" { include_page($2); next }
{ markdown(replace(replace($0, "$CONFIG", ENVIRON["CONFIG"]), "$MANUAL", ENVIRON["MANUAL"])) }
