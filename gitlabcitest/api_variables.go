package gitlabcitest

import (
	"cmp"
	"fmt"
	"net/http"
	"regexp"
)

const (
	keyRule          = "can contain only letters, digits and '_'."
	maxInstanceValue = 10_000
)

var (
	validScope    = regexp.MustCompile(`^[\w/${}. *-]+$`)
	validKey      = regexp.MustCompile(`^\w{1,255}$`)
	maskable      = regexp.MustCompile(`^[\w+=/@:.~-]{8,}$`)
	maskableIfRaw = regexp.MustCompile(`^\S{8,}$`)
)

// variableStore is the variables of a project, a group or the instance.
type variableStore struct {
	kind string // as GitLab's 404 names it
	list *[]*variableState
}

func (s variableStore) isInstance() bool { return s.kind == "InstanceVariable" }

func withVariables(handle func(*call, variableStore) reply) func(*call) reply {
	return func(c *call) reply {
		switch {
		case c.project != nil:
			return handle(c, variableStore{"Variable", &c.project.variables})
		case c.group != nil:
			return handle(c, variableStore{"GroupVariable", &c.group.variables})
		case !c.user.isAdmin():
			return forbidden("")
		}
		return handle(c, variableStore{"InstanceVariable", &c.instanceVariables})
	}
}

type wireStoredVariable struct {
	wireVariable
	Value       *string `json:"value"`
	Protected   bool    `json:"protected"`
	Masked      bool    `json:"masked"`
	Hidden      *bool   `json:"hidden,omitempty"`
	Scope       string  `json:"environment_scope,omitempty"`
	Description *string `json:"description"`
}

func (s variableStore) wire(v *variableState) wireStoredVariable {
	wire := wireStoredVariable{wireVariable: wireVariable(v.variable), Protected: v.protected, Masked: v.masked, Description: orNull(v.description)}
	if !v.hidden {
		wire.Value = &v.Value
	}
	if !s.isInstance() {
		wire.Hidden, wire.Scope = &v.hidden, v.scope
	}
	return wire
}

// matching returns the variables with a key, in one scope or in any.
func (s variableStore) matching(key, scope string) []*variableState {
	return filter(*s.list, func(v *variableState) bool {
		return v.Key == key && (scope == "" || scope == v.scope || s.isInstance())
	})
}

func (s variableStore) addressed(c *call) (*variableState, *reply) {
	matches := s.matching(c.args["key"], c.object("filter").text("environment_scope"))
	// GitLab's group route changes some variable of that key, filter or not.
	if c.group != nil && c.request.Method == http.MethodPut {
		matches = append(matches, s.matching(c.args["key"], "")...)
		matches = matches[:min(len(matches), 1)]
	}
	switch len(matches) {
	case 0:
		return nil, new(notFound(s.kind))
	case 1:
		return matches[0], nil
	}
	return nil, new(message(http.StatusConflict, "There are multiple variables with this key; use 'filter[environment_scope]'"))
}

func listVariables(c *call, s variableStore) reply { return offsetPage(c, *s.list, s.wire) }

func getVariable(c *call, s variableStore) reply {
	v, refusal := s.addressed(c)
	if refusal != nil {
		return *refusal
	}
	return jsonReply(http.StatusOK, s.wire(v))
}

func createVariable(c *call, s variableStore) reply {
	v := &variableState{variable: variable{Key: c.required("key"), Value: c.required("value"), Type: "env_var"}, scope: "*"}
	v.hidden = !s.isInstance() && c.flag("masked_and_hidden", false)
	if v.hidden {
		c.values["masked"] = true
	}
	if refusal := s.edit(c, v); refusal != nil {
		return *refusal
	}
	*s.list = append(*s.list, v)
	return jsonReply(http.StatusCreated, s.wire(v))
}

func updateVariable(c *call, s variableStore) reply {
	v, refusal := s.addressed(c)
	if refusal == nil {
		refusal = s.edit(c, v)
	}
	if refusal != nil {
		return *refusal
	}
	return jsonReply(http.StatusOK, s.wire(v))
}

// edit applies all of the parameters to stored, or none.
func (s variableStore) edit(c *call, stored *variableState) *reply {
	v := *stored
	v.Value, v.Type = c.textOr("value", v.Value), c.oneOf("variable_type", v.Type, "env_var", "file")
	v.description, v.Raw = c.textOr("description", v.description), c.flag("raw", v.Raw)
	v.protected, v.masked = c.flag("protected", v.protected), c.flag("masked", v.masked)
	if !s.isInstance() {
		v.scope = cmp.Or(c.text("environment_scope"), v.scope)
	}
	if refusal := c.checkNewKey(v.Key, len(without(s.matching(v.Key, v.scope), stored)) > 0); refusal != nil {
		return refusal
	}
	switch {
	case v.hidden && !v.masked:
		return new(invalidField("base", "The visibility setting cannot be changed for masked and hidden variables."))
	case v.masked && !maskable.MatchString(v.Value) && (!v.Raw || !maskableIfRaw.MatchString(v.Value)):
		return new(invalidField("value", "is invalid"))
	case s.isInstance() && longerThan(maxInstanceValue, v.Value):
		return new(invalidField("value", fmt.Sprintf("exceeds the %d character limit", maxInstanceValue)))
	case !validScope.MatchString(v.scope):
		return new(invalidField("environment_scope", "can contain only letters, digits, '-', '_', '/', '$', '{', '}', '.', '*' and spaces"))
	case longerThan(maxText, v.description):
		return new(invalidField("description", tooLong(maxText)))
	}
	v.updated = c.now
	*stored = v
	return nil
}

// checkNewKey also reports the complaints about parameters so far.
func (c *call) checkNewKey(key string, taken bool) *reply {
	switch {
	case c.failed():
		return new(c.badParams())
	case !validKey.MatchString(key):
		return new(invalidField("key", keyRule))
	case taken:
		return new(invalidField("key", fmt.Sprintf("(%s) has already been taken", key)))
	}
	return nil
}

func deleteVariable(c *call, s variableStore) reply {
	v, refusal := s.addressed(c)
	if refusal != nil {
		return *refusal
	}
	remove := func() { *s.list = without(*s.list, v) }
	if c.group != nil { // of the three, only GitLab's group route has the condition
		return c.deleteIfUnmodified(v.updated, remove)
	}
	remove()
	return noContent
}
