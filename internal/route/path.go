// Package route fills and checks the paths of requests, and reads addresses as
// people type them. What it accepts can only ever name the thing that was meant.
package route

import (
	"net/url"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/gitlabci/gitlabci/internal/errs"
)

// Fill replaces each :placeholder and *placeholder of a template with the next
// argument. escape is told the placeholder's name, for its errors.
func Fill[A any](template string, args []A, escape func(arg A, name string) (string, error)) (string, error) {
	var path strings.Builder
	path.Grow(len(template) + 32)
	previous := ""
	for part := range strings.SplitSeq(template[1:], "/") {
		text := part
		if part[0] == ':' || part[0] == '*' {
			name := part[1:]
			if name == "id" {
				name = previous
			}
			var err error
			if text, err = escape(args[0], name); err != nil {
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

// CheckID refuses an id that no object can have. placeholder is GitLab's name for it.
func CheckID(placeholder string, id int64) error {
	if id <= 0 {
		return errs.Invalid("%s must be positive, not %d", argumentName(placeholder), id)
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

// Other clients and GitLab's own Link headers escape these too.
var namespaceEscapes = strings.NewReplacer("%2F", "/", "%2f", "/", "%2E", ".", "%2e", ".", "%2D", "-", "%2d", "-")

// CleanNamespace returns the plain path or id of a project or group.
func CleanNamespace(kind, typed string) (string, error) {
	path := Trim(typed)
	if strings.Contains(path, "%") {
		path = namespaceEscapes.Replace(path)
	}
	if strings.Contains(path, "://") || strings.HasPrefix(path, "git@") || strings.Contains(path, "/-/") {
		return "", errs.Invalid("%s is a URL, not a path or id; Client.ParseURL reads web addresses", kind)
	}
	path = strings.TrimSuffix(strings.Trim(path, "/"), ".git")
	if err := CheckSegments(kind, path); err != nil {
		return "", err
	}
	if strings.Contains(path, "%") {
		return "", errs.Invalid("%s %q is escaped more than once, or has a stray %%", kind, typed)
	}
	if path != Trim(path) || strings.HasSuffix(path, ".git") {
		return "", errs.Invalid("%s %q is no path that GitLab allows", kind, typed)
	}
	if digits, negative := strings.CutPrefix(path, "-"); IsDigits(digits) && (negative || strings.Trim(digits, "0") == "") {
		return "", errs.Invalid("the %s id must be positive, not %s", kind, path)
	}
	return path, nil
}

// CheckSegments refuses text that a server or proxy could take for another path.
func CheckSegments(name, path string) error {
	if path == "" {
		return errs.Invalid("%s is empty", name)
	}
	if !utf8.ValidString(path) || HasControl(path) {
		return errs.Invalid("%s %q has a control character or is not UTF-8", name, path)
	}
	for part := range strings.SplitSeq(path, "/") {
		if part == "" || isDotSegment(part) {
			return errs.Invalid("%s %q has the segment %q", name, path, part)
		}
	}
	return nil
}

// CheckEscaped refuses a path of the caller's own that is not one escaped path below the API's root.
func CheckEscaped(path string) error {
	switch {
	case strings.Contains(path, "://") || strings.HasPrefix(path, APIRoot+"/"):
		return errs.Invalid("path must be relative to %s", APIRoot)
	case strings.ContainsAny(path, "?#"):
		return errs.Invalid("path has a ? or #; pass parameters as the query")
	}
	// net/url would escape such a path afresh, and turn its %2F into slashes.
	unescaped, err := url.PathUnescape(path)
	if err != nil || (&url.URL{Path: unescaped, RawPath: path}).EscapedPath() != path {
		return errs.Invalid("path %q is not escaped; see url.PathEscape", path)
	}
	parts := strings.Split(unescaped, "/")
	if path == "/" || strings.Contains(path, "//") || slices.ContainsFunc(parts, isDotSegment) {
		return errs.Invalid("path %q has an empty, . or .. segment", path)
	}
	return nil
}

func isDotSegment(s string) bool { return s == "." || s == ".." }

// IsDigits reports whether s is a whole number without a sign.
func IsDigits(s string) bool { return s != "" && strings.Trim(s, "0123456789") == "" }

// Trim drops what editors, shells and copying leave around a value.
func Trim(s string) string {
	return strings.TrimFunc(s, func(r rune) bool { return unicode.IsSpace(r) || r == '\uFEFF' })
}

// HasControl reports whether s holds a control character, which no path or header may.
func HasControl(s string) bool { return strings.ContainsFunc(s, unicode.IsControl) }

// ShortRef returns the name of a branch or tag that may be written in full.
// GitLab stores a pipeline's ref in short, and finds nothing by the full one.
func ShortRef(ref string) string {
	for _, prefix := range []string{"refs/heads/", "refs/tags/"} {
		if name, full := strings.CutPrefix(ref, prefix); full && name != "" {
			return name
		}
	}
	return ref
}
