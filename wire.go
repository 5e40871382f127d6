package gitlabci

import (
	"maps"
	"slices"
)

// Callers give variables and inputs as maps. GitLab wants them in a shape that
// differs from route to route.

type wireVariable struct {
	Key          string       `json:"key"`
	Value        string       `json:"value"`
	VariableType VariableType `json:"variable_type,omitzero"`
}

func wireVariables(variables map[string]string, kind VariableType) []wireVariable {
	var list []wireVariable
	for _, key := range slices.Sorted(maps.Keys(variables)) {
		list = append(list, wireVariable{key, variables[key], kind})
	}
	return list
}

// carrying checks the maps of variables that a request holds, and hides their values.
func (r request) carrying(variables ...map[string]string) request {
	for _, m := range variables {
		r = r.hiding(maps.Values(m))
	}
	return r.check(checkVariableMaps(variables...))
}

func checkVariableMaps(variables ...map[string]string) error {
	seen := map[string]bool{}
	for _, m := range variables {
		for key := range m {
			if key == "" {
				return invalid("a variable key is empty")
			}
			if seen[key] {
				return invalid("variable %q is in both Variables and FileVariables", key)
			}
			seen[key] = true
		}
	}
	return nil
}

type wireInput struct {
	Name    string `json:"name"`
	Value   *any   `json:"value,omitzero"` // a pointer, so that false and "" are sent
	Destroy bool   `json:"destroy,omitzero"`
}

func wireInputs(set map[string]any, remove []string) []wireInput {
	var list []wireInput
	for _, name := range slices.Sorted(maps.Keys(set)) {
		list = append(list, wireInput{Name: name, Value: new(set[name])})
	}
	for _, name := range remove {
		list = append(list, wireInput{Name: name, Destroy: true})
	}
	return list
}
