use rstest::rstest;

use super::lexer::{Kind, tokens};
use super::*;
use crate::can::FrameKind;
use crate::units::Time;

const HEAD: &str = "VERSION \"\"\nNS_ :\n\tBA_\n\tCM_\nBS_:\nBU_: A B\n";
/// The line of the first statement after `HEAD`.
const FIRST_LINE: usize = 7;
const MESSAGES: &str = r#"BO_ 256 4x4_State: 8 A
 SG_ Page M : 0|2@1+ (1,0) [0|3] "" B
 SG_ 2ndAxle m1 : 15|16@0- (1E-002,-2.5e+1) [-.5|3.4E+038] "km/h" A,B
BO_ 2566844683 Cruise: 8 Vector__XXX
 SG_ VERSION : 0|32@1- (1,0) [0|0] "" B
"#;
const DETAILS: &str = r#"BO_TX_BU_ 2566844683 : A,B;
CM_ SG_ 256 Page "";
BA_DEF_ BO_ "GenMsgSendType" ENUM "Cyclic","Event";
BA_DEF_DEF_ "GenMsgCycleTime" 50;
BA_ "GenMsgCycleTime" BO_ 256 20;
BA_ "GenMsgSendType" BO_ 2566844683 1;
BA_ "GenSigStartValue" SG_ 256 2ndAxle -100;
BA_ "NmStationAddress" BU_ B 11;
VAL_ 256 2ndAxle -1 "not available" 5 "a; b";
SIG_VALTYPE_ 2566844683 VERSION : 1;
SG_MUL_VAL_ 256 2ndAxle Page 1-1, 3-3;
"#;

fn parse(body: &str) -> Database {
    Database::parse(&format!("{HEAD}{body}\n")).unwrap()
}

fn all_of(database: &Database) -> String {
    format!("{database:#?}")
}

fn sample() -> Database {
    parse(&format!("{MESSAGES}{DETAILS}"))
}

#[test]
fn each_statement_that_the_rig_uses_is_read() {
    let Database { nodes, messages, node_addresses, .. } = sample();
    assert_eq!(nodes, ["A", "B"]);
    assert_eq!(node_addresses, [("B".to_owned(), 11)]);
    let [state, cruise] = &messages[..] else { panic!("{messages:?}") };
    assert_eq!((state.cycle, state.hints.is_event), (Some(Time::millis(20)), false));
    let axle = &state.signals[1];
    assert_eq!((axle.factor, axle.offset, axle.stated_range), (0.01, -25.0, Some((-0.5, 3.4e38))));
    assert_eq!(axle.start_bits, Some(0xFF9C));
    assert_eq!(axle.labels, [(-1, "not available".to_owned()), (5, "a; b".to_owned())]);
    assert_eq!(axle.multiplexing.as_ref().unwrap().values, [1..=1, 3..=3]);
    assert_eq!(cruise.id.to_string(), "18FEF10B");
    assert_eq!(cruise.senders, ["A", "B"]);
    assert!(cruise.hints.is_event && cruise.signals[0].is_float());
}

#[rstest]
#[case::float_limits("EV_ Speed: 1 [0|3.4E+038] \"km/h\" 0.8 1 DUMMY_NODE_VECTOR0 Vector__XXX;")]
#[case::no_semicolon("EV_ Speed: 1 [0|2] \"\" 0 1 DUMMY_NODE_VECTOR0 A")]
#[case::labels_of_a_variable("VAL_ Speed 0.5 \"half\";")]
#[case::labels_of_no_signal("VAL_ 7 Gone 0.5 half;")]
#[case::table("VAL_TABLE_ Gears 1.5 \"x\" y;")]
#[case::signal_type("SGTYPE_ Kind : 8@1+ (1,0) [0|1] \"\" 0, Table;")]
#[case::group("SIG_GROUP_ 256 Group 1 : Page,2ndAxle")]
#[case::category("CAT_DEF_ 1 Body 0;\nCAT_ BO_ 256 1;\nFILTER 0 \"x\" BU_ A;")]
#[case::relation("BA_REL_ \"Timeout\" BU_SG_REL_ B SG_ 256 Page 500;\nBA_REL_ \"T\" BU_BO_REL_ B BO_ 256 1;")]
#[case::other_attribute("BA_DEF_ SG_ \"Mine\" BOOL true false;\nBA_ \"Mine\" SG_ 256 ;\nBA_DEF_DEF_ \"Mine\";")]
#[case::limits_of_a_used_attribute("BA_DEF_ BO_ \"GenMsgCycleTime\" INT 0 1e+09 ms;")]
#[case::unknown("VENDOR_EXTRA_ 1 {a} \"b\";;")]
#[case::inner_quote("CM_ BO_ 256 \"the 5\" display\";")]
#[case::inner_quotes("CM_ \"a \"b\" c\nand \\\"d\\\"\";")]
#[case::backslash("CM_ BU_ A \"C:\\cars\\\";")]
#[case::backslash_in_an_attribute("BA_ \"Path\" \"C:\\cars\\\";")]
#[case::open_comment("CM_ SG_ 256 Page \"never closed;")]
#[case::statement_in_a_comment("CM_ \"was:\nBO_ 9 Old: 8 A\n\";")]
#[case::remarks("// it's 5\"\n# BO_ 9 Old: 8 A\n/* BO_ 9\n Old: 8 A */")]
fn a_statement_that_is_not_used_changes_nothing(#[case] unused: &str) {
    for text in [[unused, MESSAGES, DETAILS], [MESSAGES, unused, DETAILS], [MESSAGES, DETAILS, unused]] {
        assert_eq!(all_of(&parse(&text.join("\n"))), all_of(&sample()), "{text:?}");
    }
}

#[test]
fn any_layout_of_the_tokens_gives_the_same_database() {
    let text = format!("{HEAD}{MESSAGES}{DETAILS}");
    let tokens = tokens(&text);
    let is_word = |kind| matches!(kind, Kind::Word | Kind::Keyword);
    let mut random = fastrand::Rng::with_seed(3);
    for round in 0..300 {
        let gaps: &[&str] = if round == 0 { &[""] } else { &["", " ", "\t", "\n", "\n\n  ", "\u{A0}", " // x\n"] };
        let mut laid_out = String::new();
        for (place, token) in tokens.iter().enumerate() {
            let gap = *random.choice(gaps).unwrap();
            let needs_gap = place > 0 && is_word(tokens[place - 1].kind) && is_word(token.kind);
            laid_out += if gap.is_empty() && needs_gap { " " } else { gap };
            laid_out += &if token.kind == Kind::Text { format!("\"{}\"", token.text) } else { token.text.to_owned() };
        }
        assert_eq!(Database::parse(&laid_out).map(|read| all_of(&read)), Ok(all_of(&sample())), "{laid_out}");
    }
}

#[rstest]
#[case::no_head(HEAD, "BU_: A, B\n")]
#[case::every_keyword_listed("\tCM_\n", "\tBU_\n\tBO_\n\tSG_\n\tEV_\n\tCM_\n")]
#[case::label_with_a_fraction("5 \"a; b\"", "0.5 \"half\", 5 \"a; b\"")]
#[case::unknown_symbol_listed("\tCM_\n", "\tSG_MUL_VAL_\n\tBU_SG_REL_\n\tBO_TX_BU_ MINE\n")]
#[case::no_space_after_a_number("2566844683 Cruise: 8 Vector__XXX", "2566844683Cruise: 8Vector__XXX")]
#[case::no_receiver("\"km/h\" A,B", "\"km/h\"")]
#[case::receivers_without_commas("\"km/h\" A,B", "\"km/h\" A B;")]
#[case::no_sender("8 Vector__XXX", "8")]
#[case::no_semicolons(";\n", "\n")]
#[case::no_space_after_a_keyword("BO_ 256 4x4_State: 8 A\n SG_ Page", "BO_256 4x4_State: 8 A\n SG_Page")]
#[case::comment_between_signals(" SG_ 2ndAxle m1", "CM_ \"x\";\n SG_ 2ndAxle m1")]
#[case::hex("BO_ 256 20;", "BO_ 0x100 0x14;")]
#[case::number_as_text("BO_ 256 20;", "BO_ 256 \"20\";")]
#[case::start_value_as_bits("2ndAxle -100", "2ndAxle 65436")]
#[case::named_table(
    "VAL_ 256 2ndAxle -1 \"not available\" 5 \"a; b\"",
    "VAL_TABLE_ T -1 \"not available\" 5.0 \"a; b\";VAL_ 256 2ndAxle T"
)]
fn a_loose_form_means_the_same(#[case] strict: &str, #[case] loose: &str) {
    let text = format!("{HEAD}{MESSAGES}{DETAILS}");
    assert!(text.contains(strict));
    assert_eq!(all_of(&Database::parse(&text.replace(strict, loose)).unwrap()), all_of(&sample()));
}

#[rstest]
#[case("BO_ 1 M: 8 A\n SG_ S : x\n\nBO_ 2 N: 8 A", 1, "expected the start bit, found `x`")]
#[case("BO_ 1 M: 8 A\n SG_ S : 0|8@1+ (1,0)\n\n SG_ T : 8|8@1+ (1,0) [0|0] \"\" B", 1, "ends before `[`")]
#[case("BO_ 1 M: 8 A\n SG_ S : 0|8@1+ (0,5,0) [0|0] \"\" B", 1, "expected `)` after the offset")]
#[case("BO_ 1 M: 8 A\n SG_ S : 0|8@1+ (1,0) [0|0] \"m B\n SG_ T : 8|8@1+ (1,0) [0|0] \"\" B", 1, "closing quote")]
#[case("CM_ \"two\nlines\";\nBO_ 99999999999 M: 8 A", 2, "expected a message id")]
#[case("BO_ 1 M: 8 A\n\nB0_ 2 N: 8 A\n SG_ S : 0|8@1+ (1,0) [0|0] \"\" B", 2, "looks like a message")]
#[case("BO_ 1 M: 8 A\n SG S : 0|8@1+ (1,0) [0|0] \"\" B", 1, "looks like a signal")]
#[case("\n SG_ S : 0|8@1+ (1,0) [0|0] \"\" B", 1, "before the first message")]
#[case("BO_ 1 M: 8 A\n\nBA_ \"GenMsgCycleTime\" BO_ 1;\n\n", 2, "ends before the value")]
#[case("BO_ 1 M: 8 A\n SG_ S : 0|8@1+ (1,0) [0|0] \"\" B\nVAL_ 1 S 0 \"a\"\n 1 error;", 3, "a label in quotes")]
fn an_error_points_at_its_own_line(#[case] body: &str, #[case] lines_down: usize, #[case] cause: &str) {
    let error = Database::parse(&format!("{HEAD}{body}\n")).unwrap_err();
    assert_eq!(error.line, FIRST_LINE + lines_down, "{error}");
    assert!(error.to_string().contains(cause), "{error}");
}

#[rstest]
#[case("<?xml version=\"1.0\"?>\n<AUTOSAR xmlns=\"x\">", DbcFlaw::Arxml)]
#[case("\n<NetworkDefinition>", DbcFlaw::OtherXml)]
#[case("(1.0) can0 100#00", DbcFlaw::NoStatement)]
fn a_file_of_another_kind_is_named(#[case] text: &str, #[case] cause: DbcFlaw) {
    assert_eq!(Database::parse(text).unwrap_err().cause, cause);
}

#[test]
fn a_damaged_file_is_read_or_refused_at_one_of_its_lines() {
    let text: Vec<char> = format!("{HEAD}{MESSAGES}{DETAILS}").chars().collect();
    let mut random = fastrand::Rng::with_seed(4);
    for _ in 0..3000 {
        let mut damaged = text.clone();
        for _ in 0..random.usize(1..4) {
            let place = random.usize(..damaged.len());
            let end = (place + random.usize(..9)).min(damaged.len());
            damaged.splice(place..end, random.choice("\"\\;\n-e9é€/*".chars().collect::<Vec<_>>()));
        }
        let damaged: String = damaged.into_iter().collect();
        if let Err(error) = Database::parse(&damaged) {
            assert!((1..=damaged.lines().count()).contains(&error.line), "{error} in {damaged}");
        }
    }
}

#[rstest]
#[case("BO_ 274923520 M: 8 A\n SG_ S : 0|8@1+ (1,0) [0|0] \"\" B", "lacks the extended flag")]
#[case("BO_ 1 M: 1 A\n SG_ S : 0|99@1+ (1,0) [0|0] \"\" B", "not 1 to 64 bits")]
#[case("BO_ 1 M: 1 A\n SG_ S : 0|2@0+ (1,0) [0|0] \"\" B", "outside the message")]
#[case("BO_ 1 M: 1 A\n SG_ S : 0|8@1+ (0,0) [0|0] \"\" B", "factor of zero")]
#[case("BO_ 1 M: 1 A\n\nBO_ 1 N: 1 A", "the same id")]
#[case("BO_ 1 M: 9 A", "length of 9 bytes")]
fn a_flaw_stays_with_its_message(#[case] body: &str, #[case] flaw: &str) {
    let found = parse(body).messages[0].flaw.clone().unwrap();
    assert!(found.contains(flaw), "{found}");
}

/// A file with one message, and an attribute with this declaration, default and own value. Each may be left out.
fn with_attribute(id: u32, name: &str, [declaration, default, own]: [&str; 3], more: &str) -> Database {
    let parts = [
        (format!("BA_DEF_ BO_ \"{name}\""), declaration),
        (format!("BA_DEF_DEF_ \"{name}\""), default),
        (format!("BA_ \"{name}\" BO_ {id}"), own),
    ];
    let lines: String = parts.iter().filter(|(_, end)| !end.is_empty()).map(|(a, b)| format!("{a} {b};\n")).collect();
    parse(&format!("BO_ {id} M: 8 A\n{lines}{more}"))
}

const TYPES: &str = r#"ENUM "NoMsgSendType","spontaneous","IfActive","EventPeriodic","cyclicIfActive""#;
const OWN_CYCLE: &str = r#"BA_ "GenMsgCycleTime" BO_ 1 100;"#;
const FAST_DEFAULT: &str = r#"BA_DEF_DEF_ "GenMsgCycleTime" 2;"#;
const SLOW_DEFAULT: &str = r#"BA_DEF_DEF_ "GenMsgCycleTime" 100;"#;

#[rstest]
#[case::by_place([TYPES, "", "1"], SLOW_DEFAULT, true)]
#[case::by_name([TYPES, "", "\"spontaneous\""], SLOW_DEFAULT, true)]
#[case::place_as_text([TYPES, "", "\"1\""], SLOW_DEFAULT, true)]
#[case::default_by_place([TYPES, "1", ""], SLOW_DEFAULT, true)]
#[case::as_text(["STRING", "", "\"On Change\""], OWN_CYCLE, true)]
#[case::undeclared(["", "", "\"NonCyclic\""], SLOW_DEFAULT, true)]
#[case::as_number(["INT 0 9", "0", "1"], FAST_DEFAULT, true)]
#[case::first_number(["INT 0 9", "1", "0"], FAST_DEFAULT, false)]
#[case::own_cycle_outranks_a_default_type([TYPES, "\"spontaneous\"", ""], OWN_CYCLE, false)]
#[case::both([TYPES, "", "3"], SLOW_DEFAULT, false)]
#[case::if_active([TYPES, "", "4"], SLOW_DEFAULT, true)]
#[case::if_active_with_a_cycle([TYPES, "", "2"], OWN_CYCLE, false)]
#[case::no_type_with_a_cycle([TYPES, "", "0"], OWN_CYCLE, false)]
#[case::no_type_with_a_likely_default([TYPES, "\"NoMsgSendType\"", ""], SLOW_DEFAULT, false)]
#[case::no_type_with_an_unlikely_default([TYPES, "\"NoMsgSendType\"", ""], FAST_DEFAULT, true)]
#[case::no_types_at_all(["", "", ""], FAST_DEFAULT, false)]
fn a_send_type_counts_however_it_is_declared(#[case] stated: [&str; 3], #[case] cycle: &str, #[case] is_event: bool) {
    assert_eq!(with_attribute(1, "GenMsgSendType", stated, cycle).messages[0].hints.is_event, is_event);
}

const FD: FrameKind = FrameKind::Fd { rate_switch: true };
const FORMATS: &str = r#"ENUM "StandardCAN","ExtendedCAN","StandardCAN_FD""#;

#[rstest]
#[case([FORMATS, "", "2"], "", FD)]
#[case([FORMATS, "2", ""], "", FD)]
#[case([FORMATS, "\"StandardCAN_FD\"", "0"], "", FrameKind::Classic)]
#[case([FORMATS, "", "14"], "", FD)]
#[case(["INT 0 15", "0", "14"], "", FD)]
#[case(["", "", "\"14\""], "", FD)]
#[case(["STRING", "", "\"StandardCAN_FD\""], "BA_ \"CANFD_BRS\" BO_ 1 \"0\";", FrameKind::Fd { rate_switch: false })]
#[case(["", "14", ""], "BA_DEF_ \"CANFD_BRS\" ENUM \"Yes\",\"No\";BA_ \"CANFD_BRS\" BO_ 1 0;", FD)]
fn a_frame_format_counts_however_it_is_declared(
    #[case] stated: [&str; 3],
    #[case] more: &str,
    #[case] kind: FrameKind,
) {
    assert_eq!(with_attribute(1, "VFrameFormat", stated, more).messages[0].kind, kind);
}

#[test]
fn a_frame_format_can_stand_for_the_extended_flag() {
    let database = with_attribute(0x18FE_F10B, "VFrameFormat", ["INT 0 15", "", "3"], "");
    assert!(database.j1939);
    assert_eq!((database.messages[0].id.to_string(), &database.messages[0].flaw), ("18FEF10B".to_owned(), &None));
}

#[test]
fn an_earlier_run_keeps_the_rules_that_it_was_made_with() {
    let text = format!("{HEAD}{MESSAGES}{DETAILS}BA_ \"VFrameFormat\" BO_ 2566844683 3;");
    let database = Database::parse_by(&text, DbcRules::CyclesOnly).unwrap();
    assert!(!database.j1939 && database.node_addresses.is_empty() && !database.messages[1].hints.is_event);
    assert_eq!(database.messages[1].cycle, Some(Time::millis(50)));
}

#[test]
fn a_signal_may_have_the_name_of_a_keyword() {
    let renamed = parse(&format!("{MESSAGES}{DETAILS}").replace("2ndAxle", "EV_"));
    assert_eq!(all_of(&renamed), all_of(&sample()).replace("2ndAxle", "EV_"));
}
