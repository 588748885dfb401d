//! Smart case, by ripgrep's rule.

use std::{borrow::Cow, convert::Infallible};

use regex_syntax::ast::{self, Ast, ClassSetItem, parse::Parser};

use super::boolean;
use crate::{Query, search::query::Syntax};

/// The query with `match_case` as its patterns decide, if it leaves that to them: case is ignored
/// if they spell out some character, and no capital. `\W` and the operator `AND` spell out none.
pub fn settled(query: &Query) -> Cow<'_, Query> {
    if !query.smart_case {
        return Cow::Borrowed(query);
    }
    let mut spelled = Spelled::default();
    // A pattern that does not parse is reported when it is planned.
    for pattern in query.patterns() {
        match query.syntax {
            Syntax::Literal | Syntax::Wildcard => spelled.add(pattern.chars()),
            Syntax::Boolean => {
                let phrases = boolean::parse(pattern).map_or(Vec::new(), |it| it.1);
                spelled.add(phrases.iter().flatten().flat_map(|word| word.chars()));
            }
            Syntax::Regex => {
                if let Ok(tree) = Parser::new().parse(pattern) {
                    let Ok(()) = ast::visit(&tree, &mut spelled);
                }
            }
        }
    }
    let match_case = spelled.has_capital || !spelled.has_any;
    Cow::Owned(query.clone().match_case(match_case))
}

#[derive(Default)]
struct Spelled {
    has_any: bool,
    has_capital: bool,
}

impl Spelled {
    fn add(&mut self, chars: impl IntoIterator<Item = char>) {
        for c in chars {
            self.has_any = true;
            self.has_capital |= c.is_uppercase();
        }
    }
}

impl ast::Visitor for &mut Spelled {
    type Output = ();
    type Err = Infallible;

    fn finish(self) -> Result<(), Infallible> {
        Ok(())
    }

    fn visit_pre(&mut self, tree: &Ast) -> Result<(), Infallible> {
        if let Ast::Literal(literal) = tree {
            self.add([literal.c]);
        }
        Ok(())
    }

    fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Result<(), Infallible> {
        match item {
            ClassSetItem::Literal(literal) => self.add([literal.c]),
            ClassSetItem::Range(range) => self.add([range.start.c, range.end.c]),
            _ => {}
        }
        Ok(())
    }
}
