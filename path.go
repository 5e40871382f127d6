package gitlabci

import (
	"net/url"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Project is a full path ("group/app") or a numeric id ("42"). Slashes around
// it, a final ".git" and slashes already written as %2F are understood.
type Project string

// ProjectID names a project by its id, which survives a rename.
func ProjectID(id int64) Project { return Project(strconv.FormatInt(id, 10)) }

// Group is a group's full path ("group/subgroup") or numeric id, written like a [Project].
type Group string

// GroupID names a group by its id, which survives a rename.
func GroupID(id int64) Group { return Group(strconv.FormatInt(id, 10)) }

// A pathArg fills one placeholder of a route. name is the placeholder's, for errors.
type pathArg interface {
	escaped(name string) (string, error)
}

type (
	id          int64
	segment     string // any text, slashes included, as one segment
	filePath    string // keeps its slashes
	variableKey string
)

// fillRoute replaces each :placeholder and *placeholder with the next argument.
func fillRoute(route string, args []pathArg) (string, error) {
	var path strings.Builder
	path.Grow(len(route) + 32)
	previous := ""
	for part := range strings.SplitSeq(route[1:], "/") {
		text := part
		if part[0] == ':' || part[0] == '*' {
			name := part[1:]
			if name == "id" {
				name = previous
			}
			var err error
			if text, err = args[0].escaped(name); err != nil {
				return "", err
			}
			args = args[1:]
		}
		path.WriteByte('/')
		path.WriteString(text)
		previous = part
	}
	return path.String(), nil
}

func (p Project) escaped(string) (string, error) {
	path, err := cleanNamespace("project", string(p))
	return url.PathEscape(path), err
}

func (g Group) escaped(string) (string, error) {
	path, err := cleanNamespace("group", string(g))
	return url.PathEscape(path), err
}

// Other clients and GitLab's own Link headers escape these too.
var namespaceEscapes = strings.NewReplacer("%2F", "/", "%2f", "/", "%2E", ".", "%2e", ".", "%2D", "-", "%2d", "-")

// cleanNamespace returns the plain path or id of a project or group.
func cleanNamespace(kind, typed string) (string, error) {
	path := trimTyped(typed)
	if strings.Contains(path, "%") {
		path = namespaceEscapes.Replace(path)
	}
	if strings.Contains(path, "://") || strings.HasPrefix(path, "git@") || strings.Contains(path, "/-/") {
		return "", invalid("%s is a URL, not a path or id; Client.ParseURL reads web addresses", kind)
	}
	path = strings.TrimSuffix(strings.Trim(path, "/"), ".git")
	if err := checkSegments(kind, path); err != nil {
		return "", err
	}
	if strings.Contains(path, "%") {
		return "", invalid("%s %q is escaped more than once, or has a stray %%", kind, typed)
	}
	if path != trimTyped(path) || strings.HasSuffix(path, ".git") {
		return "", invalid("%s %q is no path that GitLab allows", kind, typed)
	}
	if digits, negative := strings.CutPrefix(path, "-"); isDigits(digits) && (negative || strings.Trim(digits, "0") == "") {
		return "", invalid("the %s id must be positive, not %s", kind, path)
	}
	return path, nil
}

func (n id) escaped(name string) (string, error) {
	return strconv.FormatInt(int64(n), 10), n.check(name)
}

func (n id) check(name string) error {
	if n <= 0 {
		return invalid("%s must be positive, not %d", argumentName(name), n)
	}
	return nil
}

// argumentName spells GitLab's placeholder as our signatures do.
func argumentName(placeholder string) string {
	if plural, ok := strings.CutSuffix(placeholder, "s"); ok {
		placeholder = plural + "_id"
	}
	return strings.NewReplacer("pipeline_schedule", "schedule", "_iid", "IID", "_id", "ID",
		"_file", "File", "_request", "Request", "_project", "Project", "_group", "Group").Replace(placeholder)
}

func (s segment) escaped(name string) (string, error) {
	return url.PathEscape(string(s)), checkSegments(strings.TrimSuffix(name, "_name"), string(s))
}

func (p filePath) escaped(string) (string, error) {
	return strings.ReplaceAll(url.PathEscape(string(p)), "%2F", "/"), checkSegments("path", string(p))
}

func (k variableKey) escaped(string) (string, error) { return string(k), k.check() }

// check applies GitLab's rule. In a path, a dot would be read as the start of a
// format, and "KEY.json" would address KEY.
func (k variableKey) check() error {
	foreign := func(r rune) bool {
		return r != '_' && (r < '0' || r > '9') && (r < 'A' || r > 'Z') && (r < 'a' || r > 'z')
	}
	switch i := strings.IndexFunc(string(k), foreign); {
	case k == "":
		return invalid("a variable key is empty")
	case i >= 0: // only the start is quoted, in case of "KEY=secret"
		_, size := utf8.DecodeRuneInString(string(k[i:]))
		return invalid("the variable key that begins %q may have only letters, digits and _", k[:i+size])
	case len(k) > 255:
		return invalid("a variable key is over 255 characters long")
	}
	return nil
}

// checkSegments refuses text that a server or proxy could take for another path.
func checkSegments(name, path string) error {
	if path == "" {
		return invalid("%s is empty", name)
	}
	if !utf8.ValidString(path) || hasControl(path) {
		return invalid("%s %q has a control character or is not UTF-8", name, path)
	}
	for part := range strings.SplitSeq(path, "/") {
		if part == "" || isDotSegment(part) {
			return invalid("%s %q has the segment %q", name, path, part)
		}
	}
	return nil
}

func isDotSegment(s string) bool { return s == "." || s == ".." }

func isDigits(s string) bool { return s != "" && strings.Trim(s, "0123456789") == "" }
