package codec

import (
	"bytes"
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/go-json-experiment/json"
)

const (
	maxMessageLength = 400 // in characters
	maxMessageDepth  = 8
)

// ReadError finds the reason in any of the shapes that GitLab, its proxies
// and its object storage answer with. Secrets go before anything is shortened.
func ReadError(body []byte, redact func(string) string) (message string, fields map[string][]string) {
	body = Trim(body)
	if isMarkup(body) {
		return OneLine(redact(markupTitle(body))), nil
	}
	var parsed any
	if json.Unmarshal(body, &parsed, TolerantSyntax) != nil {
		return OneLine(redact(string(body))), nil
	}

	found := errorTexts{redact: redact}
	object, _ := parsed.(map[string]any)
	switch {
	case object["message"] != nil:
		found.add("", object["message"], 0)
	case object["error"] != nil:
		found.add("", object["error"], 0)
		if description, ok := object["error_description"].(string); ok {
			found.lines = []string{strings.Join(append(found.lines, redact(description)), ": ")}
		}
		if scope, ok := object["scope"].(string); ok {
			found.lines = append(found.lines, "scope: "+redact(scope))
		}
	default:
		found.add("", parsed, 0)
		if messages := found.fields["errors.message"]; messages != nil { // GraphQL's shape
			found.lines = messages
		}
		found.fields = nil
	}
	return OneLine(strings.Join(found.lines, "; ")), found.fields
}

type errorTexts struct {
	redact func(string) string
	lines  []string
	fields map[string][]string
}

func (e *errorTexts) add(field string, value any, depth int) {
	if depth > maxMessageDepth {
		return
	}
	switch value := value.(type) {
	case string:
		e.addText(field, value)
	case float64:
		e.addText(field, strconv.FormatFloat(value, 'g', -1, 64))
	case bool:
		e.addText(field, strconv.FormatBool(value))
	case []any:
		for _, item := range value {
			e.add(field, item, depth+1)
		}
	case map[string]any:
		for _, name := range slices.Sorted(maps.Keys(value)) {
			e.add(strings.TrimPrefix(field+"."+OneLine(e.redact(name)), "."), value[name], depth+1)
		}
	}
}

func (e *errorTexts) addText(field, text string) {
	text = e.redact(text)
	// {"message":{"error":"..."}} is a rate limit's wording, not a field.
	if field != "" && field != "error" {
		if e.fields == nil {
			e.fields = map[string][]string{}
		}
		e.fields[field] = append(e.fields[field], text)
		if field != "base" {
			text = field + ": " + text
		}
	}
	if len(e.lines) < maxMessageLength { // More would be cut anyway.
		e.lines = append(e.lines, text)
	}
}

func isMarkup(body []byte) bool { return bytes.HasPrefix(body, []byte("<")) }

// IsWebPage reports whether a body is an HTML page, which GitLab's API never
// answers with. The XML errors of object storage are not pages.
func IsWebPage(body []byte) bool {
	return isMarkup(Trim(body)) && !bytes.Contains(body, []byte("<Error>")) && !bytes.Contains(body, []byte("<Error "))
}

// markupTitle returns what an HTML page or a storage error says of itself.
func markupTitle(body []byte) string {
	page := string(body[:min(len(body), 64<<10)])
	element := func(name string) string {
		_, rest, _ := strings.Cut(page, "<"+name)
		_, rest, _ = strings.Cut(rest, ">")
		text, _, _ := strings.Cut(rest, "<")
		return strings.TrimSpace(text)
	}
	title := cmp.Or(element("title"), element("TITLE"), element("h1"), element("Message"), element("Code"))
	return strings.NewReplacer("&amp;", "&", "&lt;", "<", "&gt;", ">", "&quot;", `"`, "&#39;", "'").Replace(title)
}

// OneLine makes text from a server short, and safe for a terminal or a log.
func OneLine(text string) string {
	words := strings.FieldsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) })
	line := []rune(strings.Join(words, " "))
	if len(line) > maxMessageLength {
		line = append(line[:maxMessageLength-1], '…')
	}
	return string(line)
}
